package sockets

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// A crowdClient resumes if it can, and puts up with being closed at any time.
type crowdClient struct {
	*rig.Socket
	user     *harness.User
	identity J
	resumeID string
	received int
	resumes  *atomic.Int64 // counts the whole crowd's resumes that succeeded
}

func (c *crowdClient) connect() {
	identify := J{"type": "identify", "token": c.user.Token}
	maps.Copy(identify, c.identity)
	if c.resumeID != "" {
		identify["resume"] = J{"id": c.resumeID, "received": c.received}
	}
	c.Socket = c.user.SB.Dial()
	_ = c.TrySend(identify)
	got, _ := c.Next()
	if got.Get("resumed").Bool() {
		c.resumes.Add(1)
	} else if got.Str("type") == "identified" {
		c.resumeID, c.received = got.Str("resumeId"), 0
	}
}

// catchUp reads and acknowledges all that has been sent to the client.
func (c *crowdClient) catchUp() {
	marker := uuid.NewString()
	_ = c.TrySend(J{"type": "keepalive", "requestId": marker})
	for got, open := c.Next(); open; got, open = c.Next() {
		if got.Str("type") != "ack" {
			c.received++
		}
		if got.Str("requestId") == marker {
			_ = c.TrySend(J{"type": "ack", "received": c.received})
			return
		}
	}
}

// TestCrowdLeavesNothingBehind is for the race detector and for deadlocks.
// TestMain then checks that no goroutine is left.
func TestCrowdLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, "RATE_LIMIT_SCALE=1000")
	owner := sb.SignUp("owner")
	clubs := []*harness.Community{owner.CreateServer("One"), owner.CreateServer("Two"), owner.CreateServer("Three")}
	var users []*harness.User
	for i := range 25 {
		users = append(users, sb.SignUp(fmt.Sprint("user", i)))
	}
	// Sign-ins that all come at once may be told to try again, so they come first, in turn.
	sessions := make([][2]*harness.User, 50)
	for i := range sessions {
		sessions[i] = [2]*harness.User{users[i%len(users)].Again(), users[i%len(users)].Again()}
	}

	var resumes atomic.Int64
	client := func(i int) {
		random := rand.New(rand.NewPCG(uint64(i), 0))
		for _, session := range sessions[i] {
			c := &crowdClient{user: session, resumes: &resumes, identity: J{"clientInstanceId": fmt.Sprint(random.IntN(3)), "resumable": i%3 > 0}}
			c.connect()
			for range 25 {
				club, other, room := pick(random, clubs), pick(random, users), fmt.Sprint("room", random.IntN(3))
				switch random.IntN(60) {
				case 0, 1:
					owner.At(club, "POST /moderation/kick", J{"targetUserId": other.ID})
					other.At(club, "POST /join", nil)
				case 2:
					owner.At(club, "POST /moderation/"+pick(random, harness.Words("mute unmute")), J{"targetUserId": other.ID})
				case 3:
					session.Call(pick(random, harness.Words("PUT DELETE"))+" /api/users/me/blocks/"+other.ID, nil)
				case 4, 5:
					_ = c.Conn.CloseNow()
					c.connect()
				case 6:
					c.connect() // while the old connection lingers
				case 7, 8:
					c.catchUp()
				}
				// The socket may have been replaced by its twin, which is part of the test.
				_ = c.TrySend(pick(random, []J{
					club.Subscribe(), club.Subscribe(), club.Summary(),
					{"type": "leave_server", "serverId": club.ID},
					{"type": "chat_message", "serverId": club.ID},
					{"type": "status_update", "status": "away"},
					{"type": "offer", "targetUserId": other.ID, "serverId": club.ID},
					{"type": "direct-call", "targetUserId": other.ID, "action": pick(random, harness.Words("ring ring accept end"))},
					harness.DirectMessage(other, "hello"), harness.OfferTo(other, 1),
					{"type": "account_sync"},
					harness.InVoice(club, true), harness.InVoice(club, false),
					harness.JoinRoom(room), {"type": "room_message", "room": room}, {"type": "leave_room", "room": room},
				}))
			}
			c.catchUp()
			if random.IntN(2) == 0 {
				_ = c.Conn.CloseNow() // so that the logout finds it parked
			}
			session.Call("POST /api/users/logout", nil)
		}
	}
	var crowd sync.WaitGroup
	for i := range sessions {
		crowd.Go(func() { client(i) })
	}
	crowd.Wait()

	// The crowd tries about 80 times. A try fails if the client's twin has replaced the socket.
	if resumes.Load() < 20 {
		t.Errorf("only %d sockets resumed", resumes.Load())
	}
	sb.Advance(2 * time.Minute) // past the end of calls whose callers have gone
	left := harness.Words("sockets parked_sockets hub_servers hub_rooms held_bytes queued_bytes")
	if harness.Form != harness.FormCluster { // where users stay followed for a minute after a message to them
		left = append(left, "hub_users")
	}
	for _, name := range left {
		rig.Eventually(t, "the hub has no "+name, func() bool { return sb.Metric("switchboard_"+name) == 0 })
	}
	ws := owner.Connect()
	for _, club := range clubs {
		ws.Send(J{"type": "join_server", "serverId": club.ID})
		ws.Want("server_users", J{"users": []J{}})
	}
	if strings.Contains(sb.Logs(), "level=ERROR") {
		t.Error("the server logged an error")
	}
}
