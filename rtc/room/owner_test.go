package room

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/rtc/socket"
)

func TestTwoOfSixWhoRaceForTwoSeatsGetIn(t *testing.T) {
	play(t, 2, func(w *world) {
		instances := []*instance{w.start(), w.start(), w.start()}
		for round := range 50 {
			var clients []client
			var racing sync.WaitGroup
			var in, full atomic.Int32
			for i := range 6 {
				c := instances[i%3].connect(fmt.Sprint("user", round, "-", i))
				clients = append(clients, c)
				racing.Go(func() {
					switch c.tryJoin() {
					case "":
						in.Add(1)
					case "ROOM_FULL":
						full.Add(1)
					}
				})
			}
			racing.Wait()
			if in.Load() != 2 || full.Load() != 4 {
				t.Fatalf("round %d: %d got in, and %d were told that the room is full", round, in.Load(), full.Load())
			}
			for _, c := range clients {
				c.end(socket.Closed)
			}
			pass(time.Duration(round%4) * 300 * time.Millisecond) // so that the room is sometimes released in between
		}
	})
}

func TestJoinIsUnavailableWhileTheOwnerIsSilent(t *testing.T) {
	play(t, 3, func(w *world) {
		a, b := w.start(), w.start()
		ada, ben := a.join("ada"), b.join("ben")
		w.network.Cut(b.node)
		b.connect("cy").wantJoin("UNAVAILABLE")
		ada.Take()
		ben.say("queued")
		w.network.Mend(b.node)
		pass(time.Second)
		ada.Want("room_message queued")
		b.join("dee") // the seat that cy may have been given is free again
		w.wantPeers(a, "ada", "ben", "dee")
	})
}

func TestNobodyElseLeavesWhenTheOwnerDies(t *testing.T) {
	play(t, 3, func(w *world) {
		a, b, c := w.start(), w.start(), w.start()
		a.join("ada")
		ben, cy := b.join("ben"), c.join("cy")
		a.isolate()
		pass(7*time.Second, ben, cy)
		ben.Want("messages_skipped", `room_peer_left "ada" "restart"`)
		cy.Want("messages_skipped", `room_peer_left "ada" "restart"`)
		c.join("dee")
		b.connect("eve").wantJoin("ROOM_FULL")
		w.wantPeers(b, "ben", "cy", "dee")
	})
}

func TestOwnerThatThawsGivesNoSeatAndLosesThoseThatWereGivenAway(t *testing.T) {
	play(t, 2, func(w *world) {
		a, b := w.start(), w.start()
		ada := a.join("ada")
		b.join("ben")
		a.isolate()
		pass(7 * time.Second)
		b.join("cy")
		a.connect("dee").wantJoin("UNAVAILABLE")
		ada.Take()
		a.reconnect()
		pass(2 * time.Second)
		ada.Want(`room_peer_left "ada"`)
		w.wantPeers(a, "ben", "cy")
		w.wantPeers(b, "ben", "cy")
	})
}

func TestTakeoverDoesNotRestoreMoreThanFit(t *testing.T) {
	play(t, 2, func(w *world) {
		a, b, c := w.start(), w.start(), w.start()
		ada := a.join("ada")
		b.join("ben")
		ada.end(socket.Closed)
		c.join("cy")
		b.isolate()
		pass(7 * time.Second)
		c.join("dee") // in ben's seat
		a.isolate()
		b.reconnect()
		pass(10 * time.Second)
		wantAgreement(t, 0, w, []*instance{b, c})
	})
}

func TestLiveSocketOnASilentInstanceDoesNotGiveWay(t *testing.T) {
	play(t, 2, func(w *world) {
		a, b := w.start(), w.start()
		a.join("ben")
		b.join("ada.laptop")
		w.network.Cut(b.node)
		a.connect("ada.phone").wantJoin("UNAVAILABLE")
		w.network.Mend(b.node)
		pass(time.Second)
		w.wantPeers(b, "ada.laptop", "ben")
	})
}

func TestRoomsOfAnOwnerThatIsOnlyCutOffAreNotAllClaimedOverAndOver(t *testing.T) {
	play(t, 2, func(w *world) {
		a, b := w.start(), w.start()
		for i := range 50 {
			for _, in := range []*instance{a, b} {
				if err := in.connect(fmt.Sprint(in.node.Self(), i)).Send(in.Handlers(), `{"type":"join_room","room":"%d"}`, i); err != nil {
					t.Fatal(err)
				}
			}
		}
		w.network.Cut(a.node)
		w.change(func() { w.claims = 0 })
		pass(time.Minute)
		w.change(func() {
			if w.claims > 200 {
				t.Errorf("%d claims in a minute", w.claims)
			}
		})
	})
}

func TestStoppingOwnerHandsOverAndItsSeatsAreKeptForTheirUsers(t *testing.T) {
	for name, benStays := range map[string]bool{"with somebody elsewhere": true, "with nobody elsewhere": false} {
		t.Run(name, func(t *testing.T) {
			play(t, 2, func(w *world) {
				a, b, c := w.start(), w.start(), w.start()
				a.join("ada.old")
				map[bool]*instance{true: b, false: a}[benStays].join("ben")
				a.stop()
				go a.stopNode()
				pass(time.Millisecond)

				c.connect("stranger").wantJoin("ROOM_FULL")
				c.join("ada.new")
				w.wantPeers(c, "ada.new", "ben")
				pass(6 * time.Second)
				if !benStays {
					w.wantPeers(c, "ada.new")
				}
			})
		})
	}
}

func TestPeopleStayAndCanLeaveWhileTheDatabaseAndTheOwnerAreDown(t *testing.T) {
	play(t, 4, func(w *world) {
		a, b, c := w.start(), w.start(), w.start()
		a.join("ada")
		ben, cy := b.join("ben"), c.join("cy")
		w.change(func() { w.down = true })
		a.isolate()
		pass(20 * time.Second)
		cy.Take()
		ben.say("still here")
		ben.end(socket.Revoked)
		pass(time.Second)
		cy.Want("room_message still", `room_peer_left "ben" "revoked"`)
	})
}

func TestNoticeAfterALongOutageComesOnceMessagesFlowAgain(t *testing.T) {
	play(t, 3, func(w *world) {
		a, b := w.start(), w.start()
		ada, ben := a.join("ada"), b.join("ben")
		w.network.Cut(b.node)
		pass(7 * time.Second)
		w.network.Mend(b.node)
		pass(2*time.Second, ada, ben)
		ada.Want(`room_peer_joined "ben"`, "messages_skipped")
		ben.Want("messages_skipped", `room_peer_joined "ada"`)
	})
}

func TestNewcomerIsToldOfWhatASilentInstanceDidNotSendIt(t *testing.T) {
	play(t, 4, func(w *world) {
		a, b, c := w.start(), w.start(), w.start()
		a.join("ada")
		ben := b.join("ben")
		w.network.Cut(b.node)
		cy := c.join("cy")
		pass(1500*time.Millisecond, cy)
		ben.say("not for cy's instance")
		w.network.Mend(b.node)
		pass(time.Second)
		cy.Want("messages_skipped")
	})
}

// Clients come and go while instances are cut off for up to ten seconds. Once all is mended, every
// instance must have the same room, which holds just the sockets that believe they are in it.
func TestAllInstancesAgreeAfterRandomFaults(t *testing.T) {
	for seed := range uint64(40) {
		play(t, 4, func(w *world) {
			random := rand.New(rand.NewPCG(seed, 0))
			instances := []*instance{w.start(), w.start(), w.start()}
			var clients []client
			var working sync.WaitGroup
			for step := range 60 {
				in := instances[random.IntN(3)]
				switch roll := random.IntN(20); {
				case roll < 10:
					c := in.connect(fmt.Sprint("user", step))
					clients = append(clients, c)
					working.Go(func() { c.tryJoin() })
				case roll < 18 && len(clients) > 0:
					i := max(len(clients)-1-random.IntN(6), 0)
					clients[i].end(socket.Closed)
					clients = slices.Delete(clients, i, i+1)
				default:
					cut, mend := in.isolate, in.reconnect
					if roll == 18 {
						cut, mend = func() { w.network.Cut(in.node) }, func() { w.network.Mend(in.node) }
					}
					cut()
					outage := time.Duration(1+random.IntN(10)) * time.Second
					working.Go(func() {
						time.Sleep(outage)
						mend()
					})
				}
				pass(time.Duration(random.IntN(1000)) * time.Millisecond)
			}
			working.Wait()
			pass(10 * time.Second)
			wantAgreement(t, seed, w, instances)
		})
	}
}

func wantAgreement(t *testing.T, seed uint64, w *world, instances []*instance) {
	var inside []string
	for _, in := range instances {
		for _, p := range in.ownParticipants("chess") {
			inside = append(inside, p.ID)
		}
	}
	slices.Sort(inside)
	t.Logf("seed %d ends with %q", seed, inside)
	if len(inside) > w.maxPeers {
		t.Fatal("the room is overfull")
	}
	for _, in := range instances {
		w.wantPeers(in, inside...)
	}
	for i := len(inside); i < w.maxPeers; i++ { // no seat has leaked
		instances[i%len(instances)].join(fmt.Sprint("late", i))
	}
	instances[0].connect("surplus").wantJoin("ROOM_FULL")
}
