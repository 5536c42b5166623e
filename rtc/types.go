package rtc

import (
	"cmp"

	"github.com/prometheus/client_golang/prometheus"

	"switchboard/internal/fault"
	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
)

var errUnknownType = fault.Invalid("the server knows no message of this type").WithCode("UNKNOWN_TYPE")

// A messageType is one type of message that a client may send.
type messageType struct {
	name, summary string
	fields        string // as protocol.Message has them
	handle        func(*socket, *message.Message) error
	reads         message.FieldSet // what decides where it goes, and so must be beyond doubt
	toChannel     bool             // its optional channelId limits who receives it: see CheckChannel

	// Other clients are sent it, with any fields of the sender's own, if one of these is set.
	relay      *relayRule // to one user
	passedOn   bool       // to a group, or to the user's other devices
	passedAs   string     // the type that they see, if that is another
	passedWith string     // the fields that the server adds, beside the sender

	beforeIdentify bool
	forGuests      bool
	pipelined      bool // its handler need not wait for the socket's earlier relays
	uncounted      bool // it is not counted for resuming
	unlimited      bool // no rate limit refuses it

	count prometheus.Counter
}

// messageTypes is the table of what a client may send. The hub, /api/asyncapi.json,
// docs/messages.md and the library's types are all made from it.
func messageTypes(cfg Config) []*messageType {
	const (
		server  = message.FieldSet(1 << message.Server)
		room    = message.FieldSet(1 << message.Room)
		channel = server | 1<<message.Channel | message.SenderFields
		target  = channel | 1<<message.TargetUser | 1<<message.TargetConnection
	)
	relayed := func(name, summary, fields string, rule relayRule) *messageType {
		return &messageType{
			name: name, summary: summary, fields: "targetUserId targetConnectionId? serverId? channelId? " + fields,
			handle: func(s *socket, m *message.Message) error { return s.relay(m, &rule) },
			reads:  target, relay: &rule, forGuests: rule.signal, pipelined: true,
		}
	}
	signal := relayRule{signal: true, sharedServer: cfg.RelayPolicy == policyMembers}
	icon := relayRule{sharedServer: true, aboutServer: true}
	direct := relayRule{everySocket: true, sharedServer: cfg.DirectPolicy == policyMembers}
	waking, calling := direct, direct
	waking.wakes, calling.wakes, calling.call = true, true, true
	call := relayed("direct-call", "A ring, or what follows one, to all of a user's sockets", "action? callId? endpointId? video?:boolean", calling)
	call.passedWith = "fromConnectionId?" // the server can hang up in a user's name

	return []*messageType{
		{
			name: "identify", summary: "Signs the socket in, moves it to a new token, or resumes an earlier socket",
			fields: "token? oderId? displayName? description? profileUpdatedAt?:number homeSignalServerUrl? " +
				"connectionScope? clientInstanceId? resumable?:boolean resume?:Resume",
			handle: (*socket).identify, beforeIdentify: true, forGuests: true, uncounted: true,
		},
		{
			name: "keepalive", summary: "Asks for a `keepalive_ack`",
			handle: (*socket).keepalive, forGuests: true, pipelined: true,
		},
		{
			name: "ack", summary: "Says how many messages a resumable client has handled", fields: "received:number",
			handle: (*socket).acknowledge, forGuests: true, pipelined: true, uncounted: true, unlimited: true,
		},

		{
			name: "join_server", summary: "Subscribes to a server, and makes a member of anyone who needs no password or invite",
			fields: "serverId presence?:full|summary existingOnly?:boolean",
			handle: (*socket).joinServer, reads: server | 1<<message.Presence,
		},
		{name: "view_server", summary: "Asks for `server_users` again", fields: "serverId", handle: (*socket).viewServer, reads: server},
		{name: "leave_server", summary: "Unsubscribes. The membership stays", fields: "serverId", handle: (*socket).leaveServer, reads: server},
		{
			name: "status_update", summary: "Sets the user's status, until their last socket ends", fields: "status:" + statuses,
			handle: (*socket).setStatus, reads: 1 << message.Status,
		},

		{
			name: "chat_message", summary: "A message to those who may view a channel", fields: "serverId channelId?",
			handle: (*socket).chat, reads: channel, toChannel: true, passedOn: true, passedWith: "channelId",
		},
		{
			name: "typing", summary: "Someone is typing in a channel, or has stopped", fields: "serverId channelId? isTyping?:boolean",
			handle: (*socket).typing, reads: channel | 1<<message.DisplayName, toChannel: true,
			passedOn: true, passedAs: "user_typing", passedWith: "channelId oderId displayName",
		},
		{
			name: "voice_state", summary: "Someone is in a voice channel, or has left it. At most 8 KiB", fields: "serverId voiceState:VoiceState",
			handle: (*socket).setVoice, reads: server | message.SenderFields | 1<<message.VoiceState,
			passedOn: true, passedWith: "oderId fromUserId? fromConnectionId?",
		},
		{
			name: "plugin_event", summary: "An event that one of the server's plugins defines",
			fields: "serverId pluginId eventName payload?:any channelId? targetUserId?",
			handle: (*socket).pluginEvent, reads: target | 1<<message.Plugin | 1<<message.Event | 1<<message.Payload,
			toChannel: true, passedOn: true,
		},

		{
			name: "join_room", summary: "Enters a room. `data`, of at most 4 KiB, is shown to the others there", fields: "room data?:any",
			handle: (*socket).joinRoom, reads: room | 1<<message.Data, forGuests: true,
		},
		{name: "leave_room", summary: "Leaves a room", fields: "room", handle: (*socket).leaveRoom, reads: room, forGuests: true},
		{
			name: "room_message", summary: "A message to the others in a room", fields: "room",
			handle: (*socket).roomMessage, reads: room | message.SenderFields, forGuests: true, passedOn: true,
		},

		relayed("offer", "A WebRTC offer, to one socket", "", signal),
		relayed("answer", "A WebRTC answer, to one socket", "", signal),
		relayed("ice_candidate", "An ICE candidate, to one socket", "", signal),
		relayed("direct-message", "A message to all of a user's sockets. It can wake their devices", "", waking),
		relayed("direct-message-status", "A receipt for a direct message, to all of a user's sockets", "", direct),
		relayed("direct-message-mutation", "An edit of a direct message, to all of a user's sockets", "", direct),
		call,

		{
			name: "account_sync", summary: "A message to the user's own other sockets",
			handle: (*socket).accountSync, reads: message.SenderFields, passedOn: true,
		},
		{
			name: "voice_client_takeover", summary: "The same, for moving voice to another device",
			handle: (*socket).voiceTakeover, reads: message.SenderFields, passedOn: true,
		},

		{
			name: "server_icon_available", summary: "Says which version of a server's icon this socket can offer", fields: "serverId iconUpdatedAt?:number",
			handle: (*socket).iconAvailable, reads: server,
		},
		{
			name: "server_icon_sync_request", summary: "Asks who has a newer icon", fields: "serverId iconUpdatedAt?:number",
			handle: (*socket).iconPeers, reads: server,
		},
		relayed("server_icon_peer_request", "Asks a fellow member for an icon", "", icon),
		relayed("server_icon_peer_data", "An icon, to a fellow member", "", icon),
	}
}

// Messages describes every socket message.
func Messages() protocol.Protocol {
	p := protocol.Protocol{FromServer: serverMessages(), Shapes: shapes}
	for _, t := range messageTypes(Config{}) {
		sent := protocol.Message{Name: t.name, Summary: t.summary, Fields: t.fields + answers, Open: t.passedOn || t.relay != nil}
		if p.FromClient = append(p.FromClient, sent); sent.Open {
			sent.Name, sent.Fields = cmp.Or(t.passedAs, t.name), sent.Fields+" fromUserId fromConnectionId "+t.passedWith
			p.FromServer = append(p.FromServer, sent)
		}
	}
	return p
}
