package tests

import (
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// holdClock keeps the clock where it is while f runs, so that no grace ends however slow the machine.
func (sb *switchboard) holdClock(f func()) {
	sb.clock.Stop()
	defer sb.clock.Resume()
	f()
}

// awaitPresenceSaved returns once every instance has written down who is on it,
// which the webhook about a newcomer on each one shows.
func (sb *switchboard) awaitPresenceSaved(receiver *rig.Receiver) {
	sb.t.Helper()
	for range sb.instances {
		marker := sb.guest("Marker")
		marker.connect()
		receiver.Want(J{"userId": marker.id}, "user.online")
	}
}

// passGrace returns once all who have left so far were looked for, which the webhook about a later leaver shows.
func (sb *switchboard) passGrace(receiver *rig.Receiver) {
	sb.t.Helper()
	sb.awaitPresenceSaved(receiver)
	sb.advance(time.Minute)
	marker := sb.guest("Marker")
	marker.connect().Close()
	sb.hurry("the marker is offline", func() bool { return len(receiver.Accepted(J{"userId": marker.id})) == 2 })
}

func TestUserIsOnlineOnceHoweverTheirSocketsComeAndGo(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	sb := start(t, receiver.Settings("user.online", "user.offline")...)
	ada := sb.signUp("ada")
	first, second := ada.connect(), ada.connect() // on two instances, if there are two
	sb.awaitPresenceSaved(receiver)
	first.Close()
	sb.passGrace(receiver)
	receiver.Want(J{"userId": ada.id}, "user.online")

	var reloaded *rig.Socket
	sb.holdClock(func() {
		second.Close()
		sb.awaitPresenceSaved(receiver)
		reloaded = ada.connect()
		sb.awaitPresenceSaved(receiver)
	})
	sb.passGrace(receiver)
	receiver.Want(J{"userId": ada.id}, "user.online")

	reloaded.Close()
	sb.passGrace(receiver)
	receiver.Want(J{"userId": ada.id}, "user.online", "user.offline")
}

func TestRestartMakesOnlyThoseOfflineWhoStayAway(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	sb := start(t, receiver.Settings("user.online", "user.offline")...)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	ada.connect()
	ben.connect()
	sb.awaitPresenceSaved(receiver)
	sb.holdClock(func() {
		sb.restart()
		ada.connect()
		sb.awaitPresenceSaved(receiver)
	})
	sb.passGrace(receiver)
	receiver.Want(J{"userId": ben.id}, "user.online", "user.offline")
	receiver.Want(J{"userId": ada.id}, "user.online")
}

func TestWebhooksTellOfRoomsAndCallsWithoutTheirContent(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	sb := start(t, receiver.Settings(words("room.joined room.left call.rang call.answered call.ended")...)...)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	adaWS, benWS := ada.inRoom("lobby"), ben.inRoom("lobby")
	adaWS.Send(J{"type": "leave_room", "room": "lobby"})
	receiver.Want(J{"room": "lobby", "userId": ada.id, "connectionId": adaWS.ID}, "room.joined", "room.left")

	call, stages := J{"callId": "c1", "fromUserId": ada.id, "toUserId": ben.id}, words("call.rang call.answered call.ended")
	for i, step := range []struct {
		from   *rig.Socket
		to     *user
		action string
	}{{adaWS, ben, "ring"}, {benWS, ada, "accept"}, {benWS, ada, "end"}} {
		step.from.Send(J{"type": "direct-call", "targetUserId": step.to.id, "callId": "c1", "action": step.action, "note": "private"})
		if raw := receiver.Want(call, stages[:i+1]...)[i].Raw; strings.Contains(raw, "private") {
			t.Errorf("the content is in %s", raw)
		}
	}
	benWS.Close()
	receiver.Want(J{"connectionId": benWS.ID}, "room.joined", "room.left")
}

func TestWebhooksInMemoryAreBoundedAndTheirDropsCounted(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	receiver := rig.StartReceiver(t)
	receiver.Answer(func(*http.Request, rig.Doc) int { return http.StatusServiceUnavailable })
	sb := start(t, append(receiver.Settings("room.joined"), "RATE_LIMIT_SCALE=0.002")...) // 20 may wait
	ws := sb.guest("Gus").connect()
	for i := range 25 {
		sb.advance(10 * time.Second) // past the socket's own rate limit
		ws.Send(J{"type": "join_room", "room": strconv.Itoa(i)})
		ws.Want("room_peers")
		ws.Send(J{"type": "leave_room", "room": strconv.Itoa(i)})
		ws.Drain()
	}
	if waiting, dropped := sb.metric("switchboard_webhooks_waiting"), sb.metric("switchboard_webhooks_dropped_total"); waiting != 20 || dropped != 5 {
		t.Errorf("%v wait and %v were dropped", waiting, dropped)
	}
	receiver.Answer(nil)
	sb.hurry("those that waited arrive", func() bool { return len(receiver.Accepted(J{})) == 20 })
}
