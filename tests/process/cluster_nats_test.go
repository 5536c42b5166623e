//go:build linux

package process

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"switchboard/tests/rig"
)

func TestNATSAsOperatorsRunIt(t *testing.T) {
	t.Parallel()
	runTogether(t, map[string]func(*testing.T){
		"a far instance slows only what involves it": withFarInstance,
		"a client that NATS closed dials again":      afterMaxPayloadError,
		"every subject is under switchboard":         withNarrowPermissions,
	})
}

func withFarInstance(t *testing.T) {
	const delay = 400 * time.Millisecond
	b := startTestbed(t, 3)
	near := b.at(0).Process
	far, farWS := b.socket("far", 2)
	farServer := call(t, near, far.Token, "POST /api/servers", rig.J{"name": "Far"}).Want(201).Str("id")
	farWS.Send(rig.J{"type": "join_server", "serverId": farServer})
	takeSeat(t, farWS)
	b.at(2).nats.Delay(delay)

	// A step that waits for the far instance takes twice the delay, every time. So one
	// try that takes less than the delay shows that the step does not, however busy the machine is.
	slow := map[string]time.Duration{"identify": 0, "join_server": 0, "join_room": 0, "logout": 0}
	timed := func(step string, do func()) {
		began := time.Now()
		do()
		took := time.Since(began)
		if _, listed := slow[step]; listed && took >= delay {
			slow[step] = took
		} else {
			delete(slow, step)
		}
	}
	for n, deadline := 0, time.Now().Add(rig.Patience/2); len(slow) > 0; n++ {
		if time.Now().After(deadline) {
			t.Fatalf("these still wait for the far instance: %v", slow)
		}
		name := fmt.Sprint("user", n)
		account := register(t, near, name)
		serverID := call(t, near, account.Token, "POST /api/servers", rig.J{"name": name}).Want(201).Str("id")
		var ws *rig.Socket
		timed("identify", func() { ws = connect(t, near, account) })
		timed("join_server", func() {
			ws.Send(rig.J{"type": "join_server", "serverId": serverID})
			ws.Await("server_users")
		})
		timed("join_room", func() {
			askForSeat(ws, name)
			awaitSeatDecision(t, ws, name).Has(rig.J{"type": "room_peers"})
		})
		timed("logout", func() { call(t, near, account.Token, "POST /api/users/logout", nil).Want(200) })
	}

	// What does involve the far instance is still right.
	ada, adaWS := b.socket("ada", 0)
	adaWS.Send(rig.J{"type": "join_server", "serverId": farServer})
	adaWS.Await("server_users").Has(rig.J{"users": []any{rig.J{"oderId": far.ID}}})
	takeSeat(t, adaWS)
	wantMeeting(adaWS, farWS)
	offer(adaWS, farWS, far)
	offer(farWS, adaWS, ada)
	call(t, near, far.Token, "POST /api/users/logout", nil).Want(200)
	farWS.WantClose(4401)
}

// NATS does not tell connected clients of a lower max_payload, and its client library gives up for good on the error.
func afterMaxPayloadError(t *testing.T) {
	b := startTestbed(t, 2)
	_, adaWS := b.socket("ada", 0)
	ben, benWS := b.socket("ben", 1)
	offer(adaWS, benWS, ben)

	b.nats.Reconfigure(t, func(options *server.Options) { options.MaxPayload = 4 << 10 })
	large := rig.J{"type": "offer", "targetUserId": ben.ID, "padding": strings.Repeat("x", 20<<10)}
	adaWS.Send(large)
	rig.Eventually(t, "a large offer is carried again", func() bool {
		refusals := adaWS.Drain()
		adaWS.Send(large)
		return len(refusals) == 0
	})
	benWS.Await("offer")
	b.awaitWhole()
	wantPhrases(t, strings.ToLower(b.at(0).Output()), "maximum payload")
}

func withNarrowPermissions(t *testing.T) {
	log := filepath.Join(t.TempDir(), "nats.log")
	nats := rig.StartNATSWith(t, func(options *server.Options) {
		ours := &server.SubjectPermission{Allow: []string{"switchboard.>"}}
		options.Users = []*server.User{{Username: "switchboard", Permissions: &server.Permissions{Publish: ours, Subscribe: ours}}}
		options.NoAuthUser = "switchboard"
		options.NoLog, options.LogFile = false, log
	})
	b := startTestbedOn(t, nats, 2)
	ada := b.seated("ada", 0)
	ben, benWS := b.socket("ben", 1)
	takeSeat(t, benWS)
	wantMeeting(ada, benWS)
	offer(ada, benWS, ben)
	call(t, b.at(0).Process, ben.Token, "POST /api/users/logout", nil).Want(200)
	benWS.WantClose(4401)
	b.at(0).Stop()

	written := readFile(t, log)
	wantPhrases(t, written, "Server is ready")
	for line := range strings.Lines(written) {
		if strings.Contains(line, "Violation") {
			t.Error(line)
		}
	}
}
