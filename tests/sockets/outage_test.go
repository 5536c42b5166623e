package sockets

import (
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// duringOutage runs during while NATS is down, and returns once the instances have met again.
func duringOutage(sb *harness.Switchboard, during func()) {
	sb.T.Helper()
	peers := func(n float64) func() bool { return func() bool { return sb.Metric("switchboard_cluster_peers") == n } }
	sb.NATS.Stop()
	rig.Eventually(sb.T, "the instances are apart", peers(0))
	during()
	if err := sb.NATS.Start(); err != nil {
		sb.T.Fatal(err)
	}
	rig.Eventually(sb.T, "the instances have met again", peers(2))
}

func onlyInCluster(t *testing.T) {
	t.Helper()
	if harness.Form != harness.FormCluster {
		t.Skip("runs in the cluster form")
	}
}

func TestHealingKeepsAPrivateServersVoiceStatePrivate(t *testing.T) {
	t.Parallel()
	onlyInCluster(t)
	club, ben, adaWS, benWS := harness.Gathering(t)
	sb, cy := ben.SB, ben.SB.SignUp("cy")
	private := cy.CreateServer("Private", J{"isPrivate": true})
	here, there := cy.Connect(private.ID), cy.Connect(private.ID) // beside ada, and beside ben
	there.Send(harness.InVoice(private, true))
	there.Send(harness.InVoice(private, false))
	here.Await("voice_state", J{"voiceState": J{"isConnected": false}})
	benWS.Send(harness.InVoice(club, true))
	adaWS.Want("voice_state")

	duringOutage(sb, benWS.Close)
	adaWS.Want("voice_state", J{"serverId": club.ID, "oderId": ben.ID, "voiceState": J{"isConnected": false}})
}

func TestMessageHeldDuringAnOutageArrivesAfterIt(t *testing.T) {
	t.Parallel()
	onlyInCluster(t)
	sb, services := harness.StartWithPush(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	ben.AddDevice(services, "android")
	adaWS, benWS := ada.Connect(), ben.Connect()
	adaWS.Send(J{"type": "direct-message", "targetUserId": ben.ID, "n": 1})
	benWS.Want("direct-message", J{"n": 1})
	adaWS.WantNothing() // her instance has heard that it arrived
	duringOutage(sb, func() {
		adaWS.Send(J{"type": "direct-message", "targetUserId": ben.ID, "n": 2})
		adaWS.Want("push_queued")
	})
	benWS.Want("direct-message", J{"n": 2})
}
