// Package presence knows who is in one community. Subscriptions go in,
// from any instance and in any order, and what they change comes out. It knows
// no socket, store or cluster.
package presence

import "encoding/json"

// An Instance names a process of the cluster. The zero Instance is this one.
type Instance = [16]byte

// Moved is the LeftVoice of a socket that the server has put out of voice because its user entered voice elsewhere.
const Moved = "moved"

// A Subscription is one socket's place in a community, as others see it. Instances
// exchange subscriptions, and each works out from them who came, left or changed.
// A Subscription is never modified: a newer one replaces it.
type Subscription struct {
	UserID   string   `json:"userId"`
	SocketID string   `json:"socketId"`
	Instance Instance `json:"-"`

	Version int64   `json:"version,omitempty"` // when the profile was set
	Profile Profile `json:"profile,omitzero"`
	Status  Status  `json:"status,omitzero"`
	Voice   *Voice  `json:"voice,omitempty"`
	Icon    float64 `json:"icon,omitempty"`    // the iconUpdatedAt that the socket can offer
	Summary bool    `json:"summary,omitempty"` // the socket hears of the crowd only as a count

	// These say what happened, and are not kept.
	Gone      bool   `json:"gone,omitempty"`
	Closed    bool   `json:"closed,omitempty"`    // the socket closed, so all of its subscriptions are ending
	LeftVoice string `json:"leftVoice,omitempty"` // the voice_state that the client sent on leaving voice, or Moved
}

// A Summary is where one socket is present. Routing needs it, and so does a socket that replaces this one.
type Summary struct {
	Servers []Joined `json:"servers,omitempty"`
	Voice   *Voice   `json:"voice,omitempty"` // set while this is the user's voice socket
}

// Joined names a community that a socket has subscribed to.
type Joined struct {
	ServerID string `json:"serverId"`
	Summary  bool   `json:"summary,omitempty"`
}

// Ended returns the subscription that removes s.
func (s *Subscription) Ended(closed bool) *Subscription {
	return &Subscription{UserID: s.UserID, SocketID: s.SocketID, Instance: s.Instance, Gone: true, Closed: closed}
}

// A Profile is how a user shows to others. It is not stored.
type Profile struct {
	DisplayName         string  `json:"displayName"`
	Description         string  `json:"description,omitempty"`
	ProfileUpdatedAt    float64 `json:"profileUpdatedAt,omitempty"`
	HomeSignalServerURL string  `json:"homeSignalServerUrl,omitempty"`
}

// A Status belongs to a user, and the latest that any of their sockets set holds.
type Status struct {
	Name    string `json:"name"`
	Version int64  `json:"version,omitempty"`
}

// A Voice is a user's place in a voice channel. It never changes.
type Voice struct {
	ServerID  string `json:"serverId"`
	ChannelID string `json:"channelId"`
	UserID    string `json:"userId"`

	Version int64           `json:"version"`
	State   json.RawMessage `json:"state"`   // the client's voiceState
	Message json.RawMessage `json:"message"` // the whole voice_state, as receivers get it
}

// Since returns v's Version, or 0 for someone who is not in voice.
func (v *Voice) Since() int64 {
	if v == nil {
		return 0
	}
	return v.Version
}

// In reports whether v is in a channel of this community.
func (v *Voice) In(serverID string) bool { return v != nil && v.ServerID == serverID }

// With reports whether v and other are in the same channel.
func (v *Voice) With(other *Voice) bool {
	return other != nil && v.In(other.ServerID) && v.ChannelID == other.ChannelID
}

// A Person is what someone's subscriptions add up to. The zero Person is absent.
type Person struct {
	Newest *Subscription // whose profile shows
	Status Status
	Voice  *Voice
	Entry  []byte // how the person is listed, as a JSON object without a voice state
}

// A Change is what became of one person.
type Change struct {
	Before, After Person
	Cause         *Subscription // the last that went into it
	LeftVoice     string
}

// Joined reports whether the person is new.
func (c Change) Joined() bool { return c.Before.Newest == nil && c.After.Newest != nil }

// Left reports whether the person's last subscription has ended.
func (c Change) Left() bool { return c.Before.Newest != nil && c.After.Newest == nil }

func (c Change) stayed() bool { return c.Before.Newest != nil && c.After.Newest != nil }

// NewProfile reports whether someone who stays now shows differently.
func (c Change) NewProfile() bool {
	return c.stayed() && c.Before.Newest.Profile != c.After.Newest.Profile
}

// NewStatus reports whether someone who stays has set a status, even the same one again.
func (c Change) NewStatus() bool {
	return c.stayed() && (c.After.Status.Version > c.Before.Status.Version || c.After.Status.Name != c.Before.Status.Name)
}

// NewVoice reports whether the person entered or left voice, or sent a new state.
func (c Change) NewVoice() bool { return c.Before.Voice.Since() != c.After.Voice.Since() }
