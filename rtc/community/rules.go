package community

import (
	"context"
	"iter"

	"switchboard/internal/fault"
	"switchboard/rtc/wire"
	"switchboard/services/directory"
)

// Rules returns a server's rules, or nil if it is deleted or no member has a socket here. It may be called under the hub's lock.
func (sv *Service) Rules(serverID string) *directory.Rules {
	if c := sv.find(serverID); c != nil {
		return c.rules.Load()
	}
	return nil
}

// RulesOf is Rules for an id that is part of a message. It does not allocate.
func (sv *Service) RulesOf(serverID []byte) *directory.Rules {
	sv.mu.RLock()
	defer sv.mu.RUnlock()
	if c := sv.communities[string(serverID)]; c != nil {
		return c.rules.Load()
	}
	return nil
}

// Keep keeps the rules of some servers loaded until release is called. It may be called under the hub's lock.
func (sv *Service) Keep(serverIDs iter.Seq[string]) (release func()) {
	_, release = sv.pinAll(serverIDs)
	return release
}

func (sv *Service) pinAll(serverIDs iter.Seq[string]) (pinned []*community, release func()) {
	for serverID := range serverIDs {
		pinned = append(pinned, sv.pin(serverID))
	}
	return pinned, func() {
		for _, c := range pinned {
			sv.unpin(c)
		}
	}
}

// Load is Keep that also reads the rules of those servers that lack them. A server that has been deleted gets none.
func (sv *Service) Load(ctx context.Context, serverIDs iter.Seq[string]) (release func(), err error) {
	// A community is pinned before its rules are read, so that a change in between finds it.
	pinned, release := sv.pinAll(serverIDs)
	for _, c := range pinned {
		if c.rules.Load() != nil {
			continue
		}
		rules, err := sv.readRules(ctx, c.id)
		if err != nil {
			release()
			return nil, err
		}
		c.initRules(rules)
	}
	return release, nil
}

// readRules returns nil for a server that is gone.
func (sv *Service) readRules(ctx context.Context, serverID string) (*directory.Rules, error) {
	rules, err := sv.directory.Rules(ctx, serverID)
	if fault.Is(err, fault.KindNotFound) {
		return nil, nil
	}
	return rules, err
}

// initRules leaves the rules alone if a change has brought newer ones meanwhile.
func (c *community) initRules(rules *directory.Rules) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if rules != nil && c.views == nil {
		c.setRulesLocked(rules)
	}
}

func (c *community) setRules(rules *directory.Rules) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.setRulesLocked(rules)
}

// setRulesLocked changes who may do what. A subscriber that gains or loses sight of a voice channel is told who is in it, or that they have left.
func (c *community) setRulesLocked(rules *directory.Rules) {
	if c.deleted {
		return
	}
	c.rules.Store(rules)
	c.views = rules.NewViews()
	type change struct{ before, after *directory.View }
	updates := map[change][][]byte{}
	for sub := range c.subscribersLocked {
		key := change{sub.Data.view, c.views.Of(sub.Data.member)}
		messages, known := updates[key]
		if !known {
			messages = c.voiceUpdates(key.before, key.after)
			updates[key] = messages
		}
		sub.Data.view = key.after
		passAll(sub, messages)
	}
}

// updateViewLocked is setRulesLocked for one subscriber, who is new or whose roles may have changed.
func (c *community) updateViewLocked(sub *subscription) {
	before, after := sub.Data.view, c.views.Of(sub.Data.member)
	sub.Data.view = after
	if before != nil && before != after {
		passAll(sub, c.voiceUpdates(before, after))
	}
}

func passAll(sub *subscription, messages [][]byte) {
	for _, raw := range messages {
		sub.Socket.Pass(wire.Single(raw), nil)
	}
}
