package community

import (
	"sync"
	"sync/atomic"

	"switchboard/rtc/cluster"
	"switchboard/rtc/fanout"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/socket"
	"switchboard/services/directory"
)

// A community is this instance's view of one server.
type community struct {
	service *Service
	id      string
	roster  *presence.Roster                // kept only while the community is followed
	rules   atomic.Pointer[directory.Rules] // nil until they are loaded, and once the server is deleted
	pins    int                             // Service.mu guards it

	mu            sync.Mutex // guards the rest
	views         *directory.Views
	deleted       bool
	members       map[*client]struct{} // subscribed or not
	full, summary fanout.List[subscriber]
	order         fanout.Order
	follows       int            // subscriptions here, and sockets that are about to make one
	topic         *cluster.Topic // followed while follows is above 0
}

func newCommunity(sv *Service, id string) *community {
	c := &community{service: sv, id: id, roster: presence.NewRoster(encodeEntry), members: map[*client]struct{}{}}
	c.full.Init(sv.env, &c.mu)
	c.summary.Init(sv.env, &c.mu)
	return c
}

// encodeEntry returns a person as server_users lists them, without their voice state.
func encodeEntry(p presence.Person) []byte {
	return message.Encode(struct {
		OderID string `json:"oderId"`
		presence.Profile
		Status string `json:"status"`
	}{p.Newest.UserID, p.Newest.Profile, p.Status.Name})
}

// A subscription is a socket's place in a community.
type subscription = fanout.Receiver[subscriber]

type subscriber struct {
	client    *client
	community *community

	// The subscriberState is written under both user.mu and community.mu, so either is enough to read it.
	subscriberState

	// community.mu guards the rest.
	view      *directory.View
	sentCount int32 // the last onlineCount that it was sent
}

// follow makes this instance follow the community until unfollow. Await the topic before reading the roster.
func (c *community) follow() *cluster.Topic {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.followLocked()
	return c.topic
}

func (c *community) followLocked() {
	c.follows++
	if c.follows == 1 {
		c.topic = c.service.node.Follow(cluster.CommunityTopic + c.id)
		c.service.active.Add(1)
	}
}

func (c *community) unfollow() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unfollowLocked()
}

func (c *community) unfollowLocked() {
	c.follows--
	if c.follows == 0 {
		c.service.node.Unfollow(c.topic)
		c.topic = nil
		c.roster.Clear()
		c.service.active.Add(-1)
	}
}

// addMember reports false if the server is gone.
func (c *community) addMember(cl *client) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	exists := c.rules.Load() != nil
	if exists {
		c.members[cl] = struct{}{}
	}
	return exists
}

func (c *community) removeMember(cl *client) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.members, cl)
}

// isListedLocked reports whether sub is sent the community's messages.
func (c *community) isListedLocked(sub *subscription) bool {
	return c.full.Has(sub) || c.summary.Has(sub)
}

// subscribersLocked yields the subscriptions of this instance's sockets.
func (c *community) subscribersLocked(yield func(*subscription) bool) {
	for _, list := range []*fanout.List[subscriber]{&c.full, &c.summary} {
		for sub := range list.All {
			if !yield(sub) {
				return
			}
		}
	}
}

// broadcastLocked sends a message to the subscribers here that wanted accepts. A nil wanted accepts all.
func (c *community) broadcastLocked(raw []byte, wanted func(*subscription) bool) {
	c.full.Broadcast(raw, wanted)
	c.summary.Broadcast(raw, wanted)
}

// update gives a subscription, which may be new, its next state, and announces what that changes. except, if not nil, is not told.
func (c *community) update(sub *subscription, next subscriberState, except *socket.Socket) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.updateLocked(sub, next, except)
}

func (c *community) updateLocked(sub *subscription, next subscriberState, except *socket.Socket) {
	was := sub.Data.published
	sub.Data.subscriberState = next
	if was == nil {
		c.followLocked()
	}
	if c.deleted { // the subscription is about to be ended
		return
	}
	c.updateViewLocked(sub)
	list, otherList := &c.full, &c.summary
	if next.published.Summary {
		list, otherList = otherList, list
	}
	if !list.Has(sub) {
		otherList.Remove(sub)
		list.Add(sub)
	}
	if was == nil || *was != *next.published {
		c.publishLocked(next.published, except)
	}
	c.full.FollowArrivals(sub)
}

// remove ends a subscription. closed says that its socket has ended.
func (c *community) remove(sub *subscription, closed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.full.Remove(sub)
	c.summary.Remove(sub)
	c.publishLocked(sub.Data.published.Ended(closed), sub.Socket)
	c.unfollowLocked()
}

// publishLocked puts one of this instance's subscriptions in the roster, and sends it to the other instances.
func (c *community) publishLocked(published *presence.Subscription, except *socket.Socket) {
	c.announceLocked(c.roster.Apply(published), except)
	if followers := c.topic.Followers(); len(followers) > 0 {
		c.service.node.Send(cluster.Subscriptions{ServerID: c.id, Subscriptions: []*presence.Subscription{published}}, nil, followers...)
	}
}
