package rtc

import (
	"cmp"
	"time"
)

const (
	policyOpen    = "open"
	policyMembers = "members"
	policyGranted = "granted"
)

// Config holds the hub's settings.
type Config struct {
	RelayPolicy  string        `key:"relayPolicy" oneof:"open members"`
	DirectPolicy string        `key:"directPolicy" oneof:"open members"`
	PingInterval time.Duration `key:"pingIntervalMs" min:"10" max:"3600000"`
	ResumeWindow time.Duration `key:"resumeWindowMs" min:"0" max:"600000"`
	QueueBudget  int           `key:"socketQueueBudgetBytes" min:"1048576"`
	Rooms        RoomsConfig   `key:"rooms"`
	Compat       CompatConfig  `key:"compat"`
}

// Who may use another product's protocol: those with a token, anyone, or nobody.
const CompatToken, CompatAnonymous, CompatOff = "token", "anonymous", "off"

// CompatConfig says who may use each of the other products' protocols.
type CompatConfig struct {
	PeerJS  string `key:"peerjs" oneof:"token anonymous off"`
	YWebRTC string `key:"yWebrtc" oneof:"token anonymous off"`
}

// RoomsConfig says who may enter a room.
type RoomsConfig struct {
	Policy   string `key:"policy" oneof:"open granted"` // empty if unset
	MaxPeers int    `key:"maxPeers" min:"2" max:"10000"`
}

// DefaultConfig returns the settings of a new installation.
func DefaultConfig() Config {
	return Config{
		RelayPolicy: policyOpen, DirectPolicy: policyOpen,
		PingInterval: 25 * time.Second, ResumeWindow: 30 * time.Second, QueueBudget: 256 << 20,
		Rooms: RoomsConfig{MaxPeers: 100}, Compat: CompatConfig{PeerJS: CompatToken, YWebRTC: CompatToken},
	}
}

// MembersOnly reports whether a policy keeps users with no shared server from reaching each other.
func (c Config) MembersOnly() bool {
	return c.RelayPolicy == policyMembers || c.DirectPolicy == policyMembers
}

// RoomsPolicy returns rooms.policy. Unless it is set, rooms are no way around relayPolicy.
func (c Config) RoomsPolicy() string {
	if c.RelayPolicy == policyMembers {
		return cmp.Or(c.Rooms.Policy, policyGranted)
	}
	return cmp.Or(c.Rooms.Policy, policyOpen)
}
