//go:build linux

package process

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/coder/websocket"
)

func TestReplacingEachInstanceLosesNoMessageAndNoSeat(t *testing.T) {
	t.Parallel()
	const instances, seats = 3, 6
	c := startCrowd(t, instances, seats)
	var members []*client
	for n := range seats {
		members = append(members, c.user(fmt.Sprint("member", n), n%instances))
	}
	c.enterServer(members...)
	c.enterRoom(members...)

	// Whichever instance stops, two of the strangers stay connected.
	var strangers []*client
	for place := range instances {
		stranger := c.user(fmt.Sprint("stranger", place), place)
		c.locked(func() { stranger.stranger, stranger.room.wanted = true, true })
		strangers = append(strangers, stranger)
	}
	c.await("the strangers have been refused", func() bool {
		return !slices.ContainsFunc(strangers, func(stranger *client) bool { return stranger.seatRefusals == 0 })
	})

	for place := 0; place < instances && !t.Failed(); place++ {
		replaceDuringMeeting(c, place, members, strangers)
	}
}

func replaceDuringMeeting(c *crowd, place int, members, strangers []*client) {
	t := c.t
	var staying, moving []*client
	var firstMessage int
	c.locked(func() {
		firstMessage = len(c.inOrder)
		for _, member := range members {
			member.notices, member.closeCodes, member.sawLeave = nil, nil, nil
			if member.place == place {
				moving = append(moving, member)
			} else {
				staying = append(staying, member)
			}
		}
	})
	turn := 0
	stopTalking := c.every(10*time.Millisecond, func() {
		turn++
		members[turn%len(members)].sayLocked(chatKind)
		members[turn%len(members)].sayLocked(roomKind)
	})

	old := c.replace(place)
	c.note("instance %d is stopped", place)
	old.Stop()
	stopped := time.Now()
	seatTaken := func() bool {
		return slices.ContainsFunc(strangers, func(stranger *client) bool { return stranger.hadSeat })
	}
	c.await("the members are back in the room", func() bool {
		return seatTaken() || !slices.ContainsFunc(moving, func(member *client) bool { return len(member.notices) == 0 || !member.room.joined })
	})
	// The meeting goes on until the others have given the old instance up, which must not disturb it either.
	time.Sleep(time.Until(stopped.Add(7 * time.Second)))
	stopTalking()
	c.locked(func() {
		if seatTaken() {
			t.Fatalf("a stranger took a seat when instance %d was replaced", place)
		}
	})
	c.settle()

	c.mu.Lock()
	defer c.mu.Unlock()
	for _, member := range moving {
		if !slices.Equal(member.closeCodes, []websocket.StatusCode{websocket.StatusServiceRestart}) || !slices.Contains(member.notices, "resumed:false") {
			t.Errorf("%s was closed with %d and told %q, want 1012 and resumed:false", member.name, member.closeCodes, member.notices)
		}
	}
	for _, member := range staying {
		if len(member.closeCodes) > 0 || len(member.notices) > 0 {
			t.Errorf("the instance of %s stayed, but it was closed with %d and told %q", member.name, member.closeCodes, member.notices)
		}
		for _, other := range staying {
			if slices.Contains(member.sawLeave, other.connectionID) {
				t.Errorf("%s saw %s leave the room", member.name, other.name)
			}
		}
		for _, s := range c.inOrder[firstMessage:] {
			_, arrived := s.arrived[member]
			if !arrived && s.kind != directKind && s.from != member {
				t.Errorf("%s never got %s, whose sender was told %q", member.name, c.describe(s), s.told)
				break
			}
		}
	}
}
