package rtc

import "switchboard/rtc/protocol"

const (
	statuses = "online|away|busy|offline"
	answers  = " requestId?:RequestId"
	profile  = " displayName description? profileUpdatedAt?:number homeSignalServerUrl? status:" + statuses
	refusal  = " errorCode error retryAfterMs?:number" + answers
)

// serverMessages describes what the server says for itself. What it passes on from other clients is in messageTypes.
func serverMessages() []protocol.Message {
	says := func(name, fields, summary string) protocol.Message {
		return protocol.Message{Name: name, Summary: summary, Fields: fields}
	}
	return []protocol.Message{
		says("connected", "connectionId serverTime:number", "The first message on every connection"),
		says("identified", "oderId connectionId expiresAt:number serverTime:number resumeId? resumeWindowMs?:number resumed?:boolean received?:number "+
			"voice?:OwnVoice"+answers, "The socket is signed in"),
		says("auth_required", "message"+answers, "A message came before `identify`, and had no effect"),
		says("auth_error", "code message"+answers, "The token is bad, or its session has ended. Close 4401 follows"),
		says("keepalive_ack", "serverTime:number"+answers, "All that came before the `keepalive` has been carried out, or refused"),
		says("ack", "received:number", "How many of a resumable client's messages the server has handled"),
		says("error", "targetUserId?"+refusal, "A message was not carried out"),
		says("push_queued", "targetUserId"+answers, "The target's devices are being woken, and the message is held for them"),
		says("undelivered", "targetUserId"+answers, "To a resumable sender: a relayed message may not have arrived"),
		says("messages_skipped", "count:number", "At least this many fan-outs or changes of presence passed the socket by"),

		says("server_users", "serverId users:PresentUser[] truncated?:boolean summary?:boolean onlineCount?:number"+answers, "The others who are present in a server"),
		says("access_denied", "serverId reason"+refusal, "`join_server` was refused"),
		says("user_joined", "serverId oderId"+profile, "A user's first socket has joined"),
		says("user_updated", "serverId oderId"+profile, "A user's profile has changed"),
		says("user_left", "serverId oderId displayName serverIds:string[]", "A user's last socket has left. `serverIds` are those of the receiver's servers in which they still are"),
		says("status_update", "oderId status:"+statuses, "A user has set their status"),
		says("presence_count", "serverId onlineCount:number", "How many are present, for summary presence"),

		says("server_updated", "server:object", "A server's settings, channels or roles have changed. `server` is as the REST API gives it"),
		says("server_deleted", "serverId", "A server is gone"),
		says("member_updated", "serverId oderId roleIds:string[] mutedUntil?:number", "A member's roles have changed, or they were muted or unmuted"),
		says("member_removed", "serverId oderId reason:left|kicked|banned", "Someone is a member no longer"),
		says("join_request", "serverId request:object", "Someone asks to join"),
		says("request_update", "serverId request:object", "A request to join was decided"),
		says("plugin_requirements", "serverId requirements:object[] eventDefinitions:object[]", "A server's plugins have changed"),
		says("plugin_error", "serverId pluginId eventName"+refusal, "A `plugin_event` does not fit its definition"),

		says("room_peers", "room peers:RoomPeer[]"+answers, "The others who are in a room"),
		says("room_peer_joined", "room peer:RoomPeer", "A socket has entered a room"),
		says("room_peer_left", "room oderId connectionId", "A socket has left a room. If it is the receiver's own, the server has put it out"),

		says("app_message", "data:any serverId? channelId? room?", "A message from the app's backend"),
		says("account_sync_peer_online", "clientInstanceId connectionId", "Another of the user's sockets has identified"),
		says("server_icon_sync_peers", "serverId users:IconPeer[]"+answers, "Up to 100 who have a newer icon"),
	}
}

var shapes = []protocol.Message{
	{Name: "Resume", Summary: "The socket to resume, and how many of its messages the client has handled", Fields: "id received:number"},
	{Name: "VoiceState", Summary: "Where a user is in voice. `roomId` is a voice channel's id", Fields: "isConnected:boolean roomId?", Open: true},
	{Name: "OwnVoice", Summary: "The voice channel that the socket is in, as after taking another's place", Fields: "serverId voiceState:VoiceState"},
	{Name: "PresentUser", Summary: "A user who is present in a server", Fields: "oderId" + profile + " voiceState?:VoiceState"},
	{Name: "RoomPeer", Summary: "A socket in a room", Fields: "oderId connectionId displayName data?:any"},
	{Name: "IconPeer", Summary: "A user who can offer an icon", Fields: "oderId"},
}
