package community

import (
	"switchboard/rtc/cluster"
	"switchboard/rtc/fanout"
	"switchboard/rtc/presence"
)

// here is the Instance of this instance's own subscriptions.
var here presence.Instance

func (sv *Service) handlePackets() {
	sv.node.HandleTopics(cluster.CommunityTopic, cluster.TopicHandler{
		Share: func(serverID string, with cluster.Instance) {
			sv.withCommunity(serverID, func(c *community) {
				sv.node.Send(cluster.Subscriptions{ServerID: serverID, Subscriptions: c.roster.On(here), Complete: true}, nil, with)
			})
		},
		Drop: func(serverID string, from cluster.Instance, gone bool) {
			sv.withCommunity(serverID, func(c *community) { c.announceLocked(c.roster.Replace(from, nil, gone), nil) })
		},
		Missed: func(serverID string) {
			sv.withCommunity(serverID, func(c *community) {
				c.full.NotifySkipped()
				c.summary.NotifySkipped()
			})
		},
		Sockets: func(serverID string) int {
			if c := sv.find(serverID); c != nil {
				return c.roster.Counts().Sockets
			}
			return 0
		},
	})
	cluster.Handle(sv.node, sv.receiveSubscriptions)
	cluster.Handle(sv.node, func(in cluster.Received[cluster.CommunityMessage]) {
		sv.receiveMessage(in.Packet, in.Stamp, in.Body)
		in.Reply(true)
	})
	cluster.Handle(sv.node, func(in cluster.Received[cluster.PresenceQuery]) { in.Reply(sv.presenceHere(in.Packet)) })
}

// withCommunity calls f under a community's lock, if this instance has that community.
func (sv *Service) withCommunity(serverID string, f func(*community)) {
	c := sv.find(serverID)
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	f(c)
}

func (sv *Service) receiveSubscriptions(in cluster.Received[cluster.Subscriptions]) {
	subscriptions := in.Packet.Subscriptions
	for _, s := range subscriptions {
		s.Instance = in.From
	}
	sv.withCommunity(in.Packet.ServerID, func(c *community) {
		switch {
		case !c.topic.FollowedBy(in.From): // this instance has stopped following meanwhile
		case in.Packet.Complete:
			c.announceLocked(c.roster.Replace(in.From, subscriptions, false), nil)
		default:
			c.announceLocked(c.roster.Apply(subscriptions...), nil)
		}
	})
}

func (sv *Service) receiveMessage(to cluster.CommunityMessage, stamp int64, raw []byte) {
	if to.SlowMode {
		_ = sv.slowMode.take(to.ServerID, to.Sender.UserID, sv.env.Now(), 0) // with no interval it only records
	}
	sv.withCommunity(to.ServerID, func(c *community) {
		c.deliverLocked(to, raw, fanout.Filter(&c.order, to.Sender, stamp, audienceOf(to)))
	})
}

// Send gives a message from the app's backend to a server's subscribers, or to those who may view one of its channels.
// It waits for the other instances, so that the backend's next message cannot overtake this one by way of one of them.
func (sv *Service) Send(serverID, channelID string, raw []byte) {
	to := cluster.CommunityMessage{ServerID: serverID, ChannelID: channelID}
	sv.receiveMessage(to, 0, raw)
	cluster.Ask[bool](sv.node, to, raw, sv.node.MayFollow(cluster.CommunityTopic+serverID)...)
}
