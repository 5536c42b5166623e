package sockets

import (
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

const socketsPerUser = 32

func wantTooManySockets(u *harness.User) {
	u.SB.T.Helper()
	surplus := u.SB.Dial()
	surplus.Send(J{"type": "identify", "token": u.Token})
	surplus.WantClose(4429)
}

func TestOldestParkedSocketGivesWayAtTheSocketLimit(t *testing.T) {
	t.Parallel()
	onEachInstance(t, nil, func(t *testing.T, sb *harness.Switchboard, instance int) {
		ada := sb.SignUp("ada")
		oldestLive := ada.Connect()
		older := meetResumable(ada)
		sb.UseInstance(instance)
		newer := ada.ConnectResumable()
		for range socketsPerUser - 3 {
			ada.Connect()
		}
		benWS := sb.SignUp("ben").Meet(fullRoom)
		older.Drop()
		newer.Drop()

		// The older socket is parked on the first instance, and the newer one where the newcomer arrives.
		laptop := ada.Again()
		sb.UseInstance(instance)
		newcomer := laptop.Connect()
		benWS.Want("room_peer_left", J{"connectionId": older.SocketID})
		newer.Resume()
		oldestLive.Drain()

		newcomer.Close()
		rig.Eventually(t, "a place is free", func() bool { return sb.Metric("switchboard_sockets") == socketsPerUser }) // one is ben's
		sb.UseInstance(instance)
		older.Identify(ada, older.Claim()).Has(J{"resumed": false})
	})
}

func TestClientThatKeepsLosingConnectionsLocksNoOtherDeviceOut(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RESUME_WINDOW_MS=600000")
	phone := sb.SignUp("ada")
	for lost := 1; lost <= socketsPerUser+4; lost++ {
		_ = phone.ConnectResumable().Conn.CloseNow()
		rig.Eventually(t, "the socket is parked, and no more are kept than the limit", func() bool {
			return sb.Metric("switchboard_sockets") == 0 && int(sb.Metric("switchboard_parked_sockets")) == min(lost, socketsPerUser)
		})
	}
	phone.Again().Connect().WantNothing()
}

func TestLiveSocketsDoNotGiveWayAtTheSocketLimit(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	var live []*harness.Resumer
	for range socketsPerUser {
		live = append(live, ada.ConnectResumable())
	}
	sb.SignUp("ben").ConnectResumable().Drop() // another user's parked socket frees no place
	for range sb.Instances {
		wantTooManySockets(ada)
	}
	for _, r := range live {
		r.Drain()
	}
}
