package protocol

import "sync"

// An Audience says who may be sent a type of message again after a resume. A ban, a block
// or a change of roles may have come since the message was queued, so each is checked anew.
type Audience int

const (
	// Nobody is the audience of a type that declares none.
	Nobody Audience = iota
	// OwnUser is for replies, and for messages between one user's sockets. They are always sent again.
	OwnUser
	// RelayTarget is the target of a relayed message, unless it has blocked the sender or lost the server or channel that the message names.
	RelayTarget
	// AppTarget is whoever may still be in the room, server or channel that a message from the app's backend names.
	AppTarget

	// Members are the members of the server that the message names. If it names a channel, they must be able to view that.
	Members
	// MembersAndSubject also includes the user whom the message is about.
	MembersAndSubject
	// FellowMembers are those who share a server with the user whom the message is about.
	FellowMembers
	// Moderators are members with manageRequests, and the user who made the request.
	Moderators
	// VoiceViewers are members who may view the voice channel in the message's voiceState.
	VoiceViewers
	// RosterViewers are members who may view every voice channel in the message's list of users.
	RosterViewers
	// ServerViewers are members who may view every channel of the message's server.
	ServerViewers

	// Participants are sockets that may enter the room that the message names.
	Participants
	// ParticipantsAndSubject also includes the user whom the message is about.
	ParticipantsAndSubject
)

// AudienceOf returns the audience of a type of message that clients are sent.
func AudienceOf(messageType []byte) Audience { return audiences()[string(messageType)] }

var audiences = sync.OnceValue(func() map[string]Audience {
	byType := map[string]Audience{}
	for _, m := range Messages().FromServer {
		byType[m.Name] = m.Audience
	}
	return byType
})
