// Package event says what changed in the store, and delivers those events to the
// parts of the server that keep a view of it.
package event

import "encoding/json"

// Kind names a change. Kinds are stored, and read by other processes.
type Kind string

// An event says where to look. Its receiver reads the present state from the
// store, so an event that is handled late or twice does no harm.
const (
	// UserChanged: an account was deleted, its fields, groups or second factor changed, or a session of it was ended or extended.
	UserChanged Kind = "user"
	// UserRenamed: the username or display name of UserID. A UserChanged comes with it.
	UserRenamed Kind = "user_renamed"
	// ServerChanged: a server's settings, owner, channels, roles or overrides.
	ServerChanged Kind = "server"
	// ServerDeleted: a server is gone, and its memberships with it.
	ServerDeleted Kind = "server_deleted"
	// PluginsChanged: a server's plugin requirements or event definitions.
	PluginsChanged Kind = "plugins"
	// MemberAdded: UserID joined ServerID.
	MemberAdded Kind = "member_added"
	// MemberChanged: the roles of UserID in ServerID, or their mute there. A muted user need not be a member.
	MemberChanged Kind = "member"
	// MemberRemoved: UserID is out of ServerID, for Reason.
	MemberRemoved Kind = "member_removed"
	// InvitesChanged: an invite to ServerID was made, used or revoked.
	InvitesChanged Kind = "invites"
	// ModerationLogged: the moderation log of ServerID has a new entry, so its bans or mutes may have changed too.
	ModerationLogged Kind = "moderation"
	// BlockChanged: ByUserID blocked or unblocked UserID.
	BlockChanged Kind = "block"
	// RequestMade: UserID asked to join ServerID. Detail is the request.
	RequestMade Kind = "request"
	// RequestChanged: UserID replaced the message of that request.
	RequestChanged Kind = "request_changed"
	// RequestDecided: that request was approved or rejected. Detail is the request.
	RequestDecided Kind = "request_decided"
	// APIKeyRevoked: an API key was revoked, which ends every session that it issued. UserID is the key's id.
	APIKeyRevoked Kind = "api_key_revoked"
	// KeysRotated: the keys that sign JWTs and TURN credentials were replaced.
	KeysRotated Kind = "keys"
	// Missed is never stored. It says that events were lost, so no view can be trusted.
	Missed Kind = "missed"
)

// AllSessionsEnded is the Reason of a UserChanged that signed the user out
// everywhere, or everywhere else.
const AllSessionsEnded = "all_sessions_ended"

// An Event is one committed change.
type Event struct {
	Seq      int64           `json:"-"` // its place in the log
	Kind     Kind            `json:"kind"`
	UserID   string          `json:"userId,omitempty"`
	ByUserID string          `json:"byUserId,omitempty"`
	ServerID string          `json:"serverId,omitempty"`
	Reason   string          `json:"reason,omitempty"`
	Detail   json.RawMessage `json:"detail,omitempty"`
}

// IsAnnounced reports whether the event is handled in the bus's second stage, which reloads a server's rules and tells its subscribers.
func (e Event) IsAnnounced() bool {
	switch e.Kind {
	case ServerChanged, PluginsChanged, MemberChanged, RequestMade, RequestDecided:
		return true
	default:
		return false
	}
}
