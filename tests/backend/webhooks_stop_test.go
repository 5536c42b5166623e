package backend

import (
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestGracefulStopSendsALeaveForEachRoomJoin(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	sb := harness.Start(t, receiver.Settings("room.joined", "room.left")...)
	inTwoRooms := sb.SignUp("ada").Meet("red")
	inTwoRooms.Send(harness.JoinRoom("blue"))
	inTwoRooms.Want("room_peers")
	parked := sb.SignUp("ben").ConnectResumable()
	parked.Send(harness.JoinRoom("red"))
	parked.WantCounted("room_peers")
	parked.Drop()
	leftEarlier := sb.Guest("Cy").Meet("red")
	leftEarlier.Close()
	receiver.Want(J{"connectionId": leftEarlier.ID}, "room.joined", "room.left")
	justJoined := sb.Guest("Dee").Meet("blue")

	sb.Stop()
	for _, seat := range []J{
		{"room": "red", "connectionId": inTwoRooms.ID},
		{"room": "blue", "connectionId": inTwoRooms.ID},
		{"room": "red", "connectionId": parked.SocketID},
		{"room": "red", "connectionId": leftEarlier.ID},
		{"room": "blue", "connectionId": justJoined.ID},
	} {
		receiver.Want(seat, "room.joined", "room.left")
	}
}

func TestStoppingInstanceSendsALeaveOnlyForItsOwnSockets(t *testing.T) {
	t.Parallel()
	if harness.Form != harness.FormCluster {
		t.Skip("runs in the cluster form")
	}
	receiver := rig.StartReceiver(t)
	sb := harness.Start(t, receiver.Settings("room.joined", "room.left")...)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	sb.UseInstance(0)
	adaWS := ada.Meet("red")
	sb.UseInstance(1)
	benWS := ben.Meet("red")

	rig.Client.CloseIdleConnections() // an unused connection would hold up the stop
	if err := sb.Instances[0].Close(); err != nil {
		t.Fatal(err)
	}
	receiver.Want(J{"connectionId": adaWS.ID}, "room.joined", "room.left")
	receiver.Want(J{"connectionId": benWS.ID}, "room.joined")

	sb.Stop()
	receiver.Want(J{"connectionId": adaWS.ID}, "room.joined", "room.left")
	receiver.Want(J{"connectionId": benWS.ID}, "room.joined", "room.left")
}
