//go:build linux

package process

import (
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"

	"switchboard/tests/rig"
)

// shortOutage is long enough that instances stop waiting for each other, and too short for them to give each other up.
const shortOutage = 2500 * time.Millisecond

func TestOutageEndsInDeliveryOrANotice(t *testing.T) {
	t.Parallel()
	runTogether(t, map[string]func(*testing.T){
		"direct messages to two devices":         writeToTwoDevices,
		"joining a server":                       func(t *testing.T) { joinInOutage(t, chatKind) },
		"joining a room":                         func(t *testing.T) { joinInOutage(t, roomKind) },
		"joining a y-webrtc topic":               joinTopicInOutage,
		"moving to another instance":             moveInOutage,
		"parked socket whose instance is killed": killParkedSocketsInstance,
	})
}

// outage cuts NATS for a short while, and calls talk throughout with the crowd's lock held.
func (c *crowd) outage(talk func()) {
	c.note("NATS is cut")
	c.allNATS((*rig.Link).Cut)
	stop := c.every(50*time.Millisecond, talk)
	time.Sleep(shortOutage)
	stop()
	c.allNATS((*rig.Link).Mend)
	c.note("NATS is back")
}

func writeToTwoDevices(t *testing.T) {
	c := startCrowd(t, 2, 2)
	ada, phone := c.user("ada", 0), c.user("phone", 0)
	c.device("laptop", phone.account, 1)
	c.settle()

	c.outage(func() { ada.relayLocked(directKind, phone) })
	c.settle()
}

// joinInOutage has ben join on an instance that had nobody in the server or room.
// A room may refuse him until NATS is back.
func joinInOutage(t *testing.T, kind string) {
	c := startCrowd(t, 2, 2)
	ada, ben := c.user("ada", 0), c.user("ben", 1)
	c.enter(ada, ada.subscriptionFor(kind))

	c.outage(func() {
		ben.subscriptionFor(kind).wanted = true
		ada.sayLocked(kind)
		ben.sayLocked(kind)
	})
	c.settle()
}

// moveInOutage has ada begin a new socket on cy's instance, while the chat that she sent and
// received on her old one still waits to get there.
func moveInOutage(t *testing.T) {
	c := startCrowd(t, 2, 2)
	ada, ben, cy := c.user("ada", 0), c.user("ben", 0), c.user("cy", 1)
	c.enterServer(ada, ben, cy)

	rounds := 0
	c.outage(func() {
		rounds++
		ada.sayLocked(chatKind)
		ben.sayLocked(chatKind)
		if rounds == 5 {
			ada.resumeID = ""
			ada.moveLocked(1)
		}
	})
	c.settle()
}

// y-webrtc has no notices. A provider that is closed connects again and announces itself anew.
func joinTopicInOutage(t *testing.T) {
	b := startTestbed(t, 2)
	token := register(t, b.at(0).Process, "ada").Token
	ended := make(chan error, 2) // nil for a provider that heard the other
	subscribe := func(place int) *websocket.Conn {
		conn := rig.DialRaw(t, b.at(place).URL+"/y-webrtc?token="+token)
		writeJSON(t.Context(), conn, rig.J{"type": "subscribe", "topics": []string{"notes"}})
		writeJSON(t.Context(), conn, rig.J{"type": "ping"})
		return conn
	}
	listen := func(conn *websocket.Conn) {
		for {
			_, text, err := conn.Read(t.Context())
			if err != nil || gjson.GetBytes(text, "type").Str == "publish" {
				ended <- err
				return
			}
		}
	}
	early := subscribe(0)
	_, _, err := early.Read(t.Context()) // the pong
	if err != nil {
		t.Fatal(err)
	}
	go listen(early)

	b.allNATS((*rig.Link).Cut)
	late := subscribe(1)
	go listen(late)
	writeJSON(t.Context(), late, rig.J{"type": "publish", "topic": "notes", "data": "announce"})
	time.Sleep(shortOutage)
	b.allNATS((*rig.Link).Mend)

	select {
	case err := <-ended:
		if err != nil && websocket.CloseStatus(err) != websocket.StatusTryAgainLater {
			t.Fatalf("a provider was closed with %v, want 1013", err)
		}
	case <-time.After(rig.Patience):
		t.Fatal("the announcement was lost, and neither provider was closed")
	}
}

func killParkedSocketsInstance(t *testing.T) {
	b := startTestbed(t, 2, "RESUME_WINDOW_MS=10m")
	resumable := func(name string, place int) (rig.Account, *rig.Socket) {
		account := register(t, b.at(place).Process, name)
		ws := rig.Dial(t, b.at(place).URL+"/ws")
		ws.Send(rig.J{"type": "identify", "token": account.Token, "resumable": true})
		ws.Want("identified")
		ws.KeepAcknowledging(0)
		return account, ws
	}
	_, adaWS := resumable("ada", 0)
	ben, benWS := resumable("ben", 1)
	_ = benWS.Conn.CloseNow()
	rig.Eventually(t, "ben's socket is parked", func() bool { return b.at(1).Metric("switchboard_parked_sockets") == 1 })

	adaWS.Send(rig.J{"type": "offer", "targetUserId": ben.ID, "requestId": "parked"})
	adaWS.Want("ack", rig.J{"received": 1})
	b.at(1).Kill()
	adaWS.Await("undelivered", rig.J{"targetUserId": ben.ID, "requestId": "parked"})
}
