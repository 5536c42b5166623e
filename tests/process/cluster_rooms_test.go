//go:build linux

package process

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"switchboard/tests/rig"
)

// In these stories the instance on which the first person joins is the room's owner.
func TestRoomHasOneOwner(t *testing.T) {
	t.Parallel()
	runTogether(t, map[string]func(*testing.T){
		"six race for two seats":                   raceForSeats,
		"a stopping owner hands over":              stopOwner,
		"a killed owner is taken over":             killOwner,
		"a frozen owner is taken over":             freezeOwner,
		"a join waits for an unreachable owner":    joinWithoutOwner,
		"people stay while PostgreSQL is down":     meetWithoutDatabase,
		"the room's name is not in the database":   searchDatabaseForRoom,
		"own seat after the owner restarts":        func(t *testing.T) { reclaimSeat(t, 0, (*rig.Process).Stop) },
		"own seat after another instance restarts": func(t *testing.T) { reclaimSeat(t, 1, (*rig.Process).Stop) },
		"own seat after the owner is killed":       func(t *testing.T) { reclaimSeat(t, 0, (*rig.Process).Kill) },
		"own seat after another one is killed":     func(t *testing.T) { reclaimSeat(t, 1, (*rig.Process).Kill) },
		"own seat after a silent link only":        reclaimSeatFromSilentLink,
	})
}

const meetingRoom = "friday-with-a-secret-name"

func askForSeat(ws *rig.Socket, room string) {
	ws.Send(rig.J{"type": "join_room", "room": room, "requestId": "join " + room})
}

// awaitSeatAnswer returns room_peers or an error.
func awaitSeatAnswer(t *testing.T, ws *rig.Socket, room string) rig.Doc {
	t.Helper()
	for {
		message, open := ws.Next()
		if !open {
			t.Fatal("the socket closed before its join was answered")
		}
		if message.Str("requestId") == "join "+room {
			return message
		}
	}
}

// awaitSeatDecision is awaitSeatAnswer, but asks again while the answer is UNAVAILABLE, as a client does.
func awaitSeatDecision(t *testing.T, ws *rig.Socket, room string) (answer rig.Doc) {
	t.Helper()
	rig.Eventually(t, "the join is decided", func() bool {
		answer = awaitSeatAnswer(t, ws, room)
		if answer.Str("errorCode") != "UNAVAILABLE" {
			return true
		}
		time.Sleep(time.Duration(answer.Int("retryAfterMs")) * time.Millisecond)
		askForSeat(ws, room)
		return false
	})
	return answer
}

func takeSeat(t *testing.T, ws *rig.Socket) (peers []string) {
	t.Helper()
	askForSeat(ws, meetingRoom)
	for _, id := range awaitSeatDecision(t, ws, meetingRoom).Has(rig.J{"type": "room_peers"}).Get("peers.#.connectionId").Array() {
		peers = append(peers, id.Str)
	}
	return peers
}

func wantRoomFull(t *testing.T, ws *rig.Socket) {
	t.Helper()
	askForSeat(ws, meetingRoom)
	awaitSeatDecision(t, ws, meetingRoom).Has(rig.J{"errorCode": "ROOM_FULL"})
}

func wantUnavailable(t *testing.T, ws *rig.Socket, room string) {
	t.Helper()
	askForSeat(ws, room)
	answer := awaitSeatAnswer(t, ws, room).Has(rig.J{"errorCode": "UNAVAILABLE"})
	if answer.Int("retryAfterMs") <= 0 {
		t.Errorf("no retryAfterMs in %s", answer.Raw)
	}
}

// seated signs a new user up, and takes them into the room on the instance in a place.
func (b *testbed) seated(name string, place int) *rig.Socket {
	b.t.Helper()
	_, ws := b.socket(name, place)
	takeSeat(b.t, ws)
	return ws
}

// forbidLeaving fails the test if any of the sockets reads that one of them has left the room.
func forbidLeaving(t *testing.T, sockets ...*rig.Socket) {
	for _, ws := range sockets {
		ws.Check = func(message rig.Doc) {
			isOneOfThem := slices.ContainsFunc(sockets, func(other *rig.Socket) bool { return other.ID == message.Str("connectionId") })
			if message.Str("type") == "room_peer_left" && isOneOfThem {
				t.Errorf("somebody who should have stayed left: %s", message.Raw)
			}
		}
	}
}

// wantMeeting has each socket speak in the room, and each other hear it.
func wantMeeting(sockets ...*rig.Socket) {
	for _, from := range sockets {
		from.Send(rig.J{"type": "room_message", "room": meetingRoom})
		for _, to := range sockets {
			if to != from {
				to.Await("room_message", rig.J{"fromConnectionId": from.ID})
			}
		}
	}
}

func raceForSeats(t *testing.T) {
	b := startTestbed(t, 3, "ROOMS_MAX_PEERS=2")
	var racers []*rig.Socket
	for n := range 6 {
		_, ws := b.socket(fmt.Sprint("racer", n), n%3)
		racers = append(racers, ws)
	}
	roomsBySeated := map[int]int{}
	for round := range 200 {
		room := fmt.Sprint("race", round)
		for n := range racers {
			askForSeat(racers[(round+n)%len(racers)], room)
		}
		var winners []*rig.Socket
		for _, ws := range racers {
			answer := awaitSeatDecision(t, ws, room)
			if answer.Str("type") == "room_peers" {
				winners = append(winners, ws)
			} else {
				answer.Has(rig.J{"errorCode": "ROOM_FULL"})
			}
		}
		roomsBySeated[len(winners)]++
		for _, ws := range winners {
			ws.Send(rig.J{"type": "leave_room", "room": room})
		}
	}
	if roomsBySeated[2] != 200 {
		t.Errorf("rooms by how many got in: %v, want 2 in all 200", roomsBySeated)
	}
}

// An ownedMeeting is a room for four. ada is on its owner, and ben and cy on the other two instances.
type ownedMeeting struct {
	*testbed
	ada, ben, cy *rig.Socket
}

func startOwnedMeeting(t *testing.T) ownedMeeting {
	b := startTestbed(t, 3, "ROOMS_MAX_PEERS=4")
	m := ownedMeeting{b, b.seated("ada", 0), b.seated("ben", 1), b.seated("cy", 2)}
	forbidLeaving(t, m.ben, m.cy)
	return m
}

// wantNewOwner checks that ada leaves, that the others stay, and that exactly her seat and the free one can be had.
func (m ownedMeeting) wantNewOwner(dee *rig.Socket) {
	t := m.t
	peers := takeSeat(t, dee)
	if !slices.Contains(peers, m.ben.ID) || !slices.Contains(peers, m.cy.ID) {
		t.Errorf("a newcomer finds %q, and not both of %s and %s", peers, m.ben.ID, m.cy.ID)
	}
	for _, ws := range []*rig.Socket{m.ben, m.cy} {
		ws.Await("room_peer_left", rig.J{"connectionId": m.ada.ID}).Has(rig.J{"reason": "restart"})
	}
	eve := m.seated("eve", 2)
	_, fay := m.socket("fay", 1)
	wantRoomFull(t, fay)
	wantMeeting(m.ben, m.cy, dee, eve)
}

func stopOwner(t *testing.T) {
	m := startOwnedMeeting(t)
	_, dee := m.socket("dee", 1)
	m.at(0).Stop()
	began := time.Now()
	takeSeat(t, dee)
	wantWithinFiveSeconds(t, "the first join after the stop", began) // a takeover would take six
	m.wantNewOwner(dee)
}

func killOwner(t *testing.T) {
	m := startOwnedMeeting(t)
	_, dee := m.socket("dee", 1)
	m.at(0).Kill()
	wantMeeting(m.ben, m.cy) // their messages do not pass through the owner
	m.wantNewOwner(dee)
}

func freezeOwner(t *testing.T) {
	m := startOwnedMeeting(t)
	_, dee := m.socket("dee", 1)
	_, gus := m.socket("gus", 0)
	m.at(0).Signal(syscall.SIGSTOP)
	wantMeeting(m.ben, m.cy)
	m.wantNewOwner(dee)

	// The room has filled meanwhile. The old owner's copy has a free seat, which it must not give away.
	askForSeat(gus, meetingRoom)
	m.at(0).Signal(syscall.SIGCONT)
	awaitSeatDecision(t, gus, meetingRoom).Has(rig.J{"errorCode": "ROOM_FULL"})
	m.ada.Await("room_peer_left", rig.J{"connectionId": m.ada.ID})
	wantMeeting(m.ben, m.cy, dee)
}

func joinWithoutOwner(t *testing.T) {
	b := startTestbed(t, 2)
	ada, ben := b.seated("ada", 0), b.seated("ben", 1)
	_, cy := b.socket("cy", 1)
	b.allNATS((*rig.Link).Cut)
	wantUnavailable(t, cy, meetingRoom)
	ada.Await("room_peer_left", rig.J{"connectionId": ben.ID, "reason": "restart"})
	ben.Await("room_peer_left", rig.J{"connectionId": ada.ID, "reason": "restart"})

	b.allNATS((*rig.Link).Mend)
	ada.Await("room_peer_joined", rig.J{"peer": rig.J{"connectionId": ben.ID}})
	ben.Await("room_peer_joined", rig.J{"peer": rig.J{"connectionId": ada.ID}})
	takeSeat(t, cy)
	wantMeeting(ada, ben, cy)
}

func meetWithoutDatabase(t *testing.T) {
	b := startTestbed(t, 2)
	ada, ben := b.seated("ada", 0), b.seated("ben", 1)
	_, cy := b.socket("cy", 1)
	forbidLeaving(t, ada, ben)
	b.at(0).database.Cut()
	b.at(1).database.Cut()
	// This outlasts the six seconds after which a silent owner is taken over.
	for end := time.Now().Add(8 * time.Second); time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
		wantMeeting(ada, ben)
	}
	wantUnavailable(t, cy, "a room that has no owner yet")

	b.at(0).database.Mend()
	b.at(1).database.Mend()
	b.awaitWhole()
	if peers := takeSeat(t, cy); len(peers) != 2 {
		t.Errorf("a newcomer finds %q, want two", peers)
	}
	wantMeeting(ada, ben, cy)
}

func searchDatabaseForRoom(t *testing.T) {
	b := startTestbed(t, 2)
	wantMeeting(b.seated("ada", 0), b.seated("ben", 1))

	conn := rig.Session(t, b.database, "SELECT 1")
	column := func(query string) []string {
		return must(pgx.CollectRows(must(conn.Query(t.Context(), query)), pgx.RowTo[string]))
	}
	var dump strings.Builder
	for _, table := range column(`SELECT quote_ident(tablename) FROM pg_tables WHERE schemaname = current_schema()`) {
		for _, row := range column(`SELECT r::text FROM ` + table + ` r`) {
			fmt.Fprintln(&dump, table, row)
		}
	}
	wantPhrases(t, dump.String(), "ada") // so the search can find what is there
	name := []byte(meetingRoom)
	for line := range strings.Lines(dump.String()) {
		for _, spelling := range []string{meetingRoom, hex.EncodeToString(name), base64.RawStdEncoding.EncodeToString(name)} {
			if strings.Contains(line, spelling) {
				t.Errorf("the room's name is in: %s", line)
			}
		}
	}
}

// reclaimSeat ends the instance in a place, under one of the two people in a full room.
func reclaimSeat(t *testing.T, place int, end func(*rig.Process)) {
	b := startTestbed(t, 3, "ROOMS_MAX_PEERS=2")
	var accounts [2]rig.Account
	var sockets [2]*rig.Socket
	for n, name := range []string{"ada", "ben"} {
		accounts[n], sockets[n] = b.socket(name, n)
		takeSeat(t, sockets[n])
	}
	dead, staying := sockets[place], sockets[1-place]
	_, stranger := b.socket("stranger", 2)
	forbidLeaving(t, staying)

	end(b.at(place).Process)
	back := connect(t, b.at(1-place).Process, accounts[place])
	if peers := takeSeat(t, back); !slices.Equal(peers, []string{staying.ID}) {
		t.Errorf("back in the room, the user finds %q, want only %s", peers, staying.ID)
	}
	staying.Await("room_peer_left", rig.J{"connectionId": dead.ID}) // first, or the room would show three
	staying.Await("room_peer_joined", rig.J{"peer": rig.J{"connectionId": back.ID}})
	wantRoomFull(t, stranger)
	wantMeeting(staying, back)
}

func reclaimSeatFromSilentLink(t *testing.T) {
	b := startTestbed(t, 2, "ROOMS_MAX_PEERS=2")
	ada := b.seated("ada", 0)
	ben := register(t, b.at(1).Process, "ben")
	network := rig.NewLink(t, b.at(1).URL)
	first := rig.Dial(t, network.URL+"/ws")
	first.Send(rig.J{"type": "identify", "token": ben.Token})
	takeSeat(t, first)

	second := connect(t, b.at(0).Process, ben)
	wantRoomFull(t, second) // a live socket does not give way
	wantMeeting(ada, first)

	network.Freeze()
	takeSeat(t, second)
	ada.Await("room_peer_left", rig.J{"connectionId": first.ID})
	wantMeeting(ada, second)
}
