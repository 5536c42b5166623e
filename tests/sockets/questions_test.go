package sockets

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A question asks the other instances about a user, room, topic or name that is new to this one.
const questionBurst, questionsPerSecond = 250, 20

func TestGuestInNoRoomCausesNoQuestionToOtherInstances(t *testing.T) {
	t.Parallel()
	onlyInCluster(t)
	sb := harness.Start(t)
	guest := sb.Guest("Gus").Connect()
	asked := func() float64 { return sb.Metric("switchboard_cluster_messages_total", "ask") }
	if asked() == 0 {
		t.Fatal("the metric did not count the question that identify asks")
	}
	for _, signal := range harness.Words("offer answer ice_candidate") {
		before := asked()
		for range 100 {
			guest.Send(J{"type": signal, "targetUserId": uuid.NewString()})
			guest.WantError("FORBIDDEN")
		}
		if questions := asked() - before; questions > 0 {
			t.Errorf("100 of %s caused %v questions", signal, questions)
		}
	}
}

// An asker sends a message that causes one question, and returns the reply.
type asker func(*rig.Socket) rig.Doc

func offerToUnknownUser(ws *rig.Socket) rig.Doc {
	ws.Send(J{"type": "offer", "targetUserId": uuid.NewString()})
	return ws.Await("error")
}

func visitNewRoom(ws *rig.Socket) rig.Doc {
	room := uuid.NewString()
	ws.Send(harness.JoinRoom(room))
	reply, _ := ws.Next()
	ws.Send(J{"type": "leave_room", "room": room})
	return reply
}

// wantQuestionsLeft asks until it is refused, which must be after at least least questions and at most most.
func wantQuestionsLeft(t *testing.T, ws *rig.Socket, ask asker, least, most int) {
	t.Helper()
	for allowed := range most + 1 {
		reply := ask(ws)
		if reply.Str("errorCode") != "RATE_LIMITED" {
			continue
		}
		if allowed < least || reply.Int("retryAfterMs") <= 0 {
			t.Fatalf("after %d questions of at least %d, got %s", allowed, least, reply.Raw)
		}
		return
	}
	t.Fatalf("more than %d questions were allowed", most)
}

// connectToFirstInstance is for tests of the limit on questions, which each instance keeps for itself.
func connectToFirstInstance(u *harness.User) *rig.Socket {
	u.SB.T.Helper()
	u.SB.UseInstance(0)
	return u.Connect()
}

func TestQuestionsToOtherInstancesAreLimitedForEachUser(t *testing.T) {
	t.Parallel()
	onlyInCluster(t)
	for name, ask := range map[string]asker{"unknown users": offerToUnknownUser, "new rooms": visitNewRoom} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t)
			ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
			adaWS, benWS := connectToFirstInstance(ada), connectToFirstInstance(ben)
			sb.Clock.Stop()
			wantQuestionsLeft(t, adaWS, ask, questionBurst-1, questionBurst+1)

			// A new socket gains nothing. Other users are not held up, and neither are messages that need no question.
			adaWS.Close()
			adaWS = connectToFirstInstance(ada)
			wantQuestionsLeft(t, adaWS, ask, 0, 0)
			if reply := ask(benWS); reply.Str("errorCode") == "RATE_LIMITED" {
				t.Fatalf("another user got %s", reply.Raw)
			}
			adaWS.Send(harness.OfferTo(ben, 1))
			benWS.Want("offer")

			sb.Advance(time.Second)
			wantQuestionsLeft(t, adaWS, ask, questionsPerSecond-1, questionsPerSecond+1)
		})
	}
}

// These protocols have no error for a rate limit, so the test reads what is left of it on a socket of our own protocol.
func TestCompatibleProtocolsSpendTheSameQuestions(t *testing.T) {
	t.Parallel()
	onlyInCluster(t)
	const spent = 50
	for name, spend := range map[string]func(*harness.User){
		"y-webrtc topics": func(u *harness.User) {
			var topics []string
			for i := range spent {
				topics = append(topics, fmt.Sprint("topic", i))
			}
			u.SB.YProvider(u.Token, topics...)
		},
		"PeerJS names": func(u *harness.User) {
			p := u.Peer("caller")
			for i := range spent {
				p.Offer(fmt.Sprint("absent", i), "hello")
			}
			for range spent {
				p.Want("EXPIRE")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sb := harness.Start(t)
			ada := sb.SignUp("ada")
			ws := connectToFirstInstance(ada)
			sb.Clock.Stop()
			sb.UseInstance(0)
			spend(ada)
			// A name may cost two questions: one to look for it, and one to wait for it.
			wantQuestionsLeft(t, ws, offerToUnknownUser, questionBurst-2*spent-2, questionBurst-spent+1)
		})
	}
}
