package protocol

const (
	answers = " requestId?:RequestId"
	profile = " displayName description? profileUpdatedAt?:number homeSignalServerUrl? status:" + Statuses
	refusal = " errorCode error retryAfterMs?:number" + answers
)

// serverMessages describes what the server says for itself. What it passes on from other clients is in ClientMessages.
func serverMessages() []Message {
	says := func(name string, audience Audience, fields, summary string) Message {
		return Message{Name: name, Summary: summary, Fields: fields, Audience: audience}
	}
	return []Message{
		says("connected", OwnUser, "connectionId serverTime:number", "The first message on every connection"),
		says("identified", OwnUser, "oderId connectionId expiresAt:number serverTime:number resumeId? resumeWindowMs?:number resumed?:boolean received?:number "+
			"voice?:OwnVoice"+answers, "The socket is signed in"),
		says("auth_required", OwnUser, "message"+answers, "A message came before `identify`, and had no effect"),
		says("auth_error", OwnUser, "code message"+answers, "The token is bad, or its session has ended. Close 4401 follows"),
		says("keepalive_ack", OwnUser, "serverTime:number"+answers, "All that came before the `keepalive` has been carried out, or refused"),
		says("ack", OwnUser, "received:number", "How many of a resumable client's messages the server has handled"),
		says("error", OwnUser, "targetUserId?"+refusal, "A message was not carried out"),
		says("push_queued", OwnUser, "targetUserId"+answers, "The target's devices are being woken, and the message is held for them"),
		says("undelivered", OwnUser, "targetUserId"+answers, "To a resumable sender: a relayed message may not have arrived"),
		says("messages_skipped", OwnUser, "count:number", "At least this many fan-outs or changes of presence passed the socket by, or may have while instances were out of touch"),

		says("server_users", RosterViewers, "serverId users:PresentUser[] truncated?:boolean summary?:boolean onlineCount?:number"+answers, "The others who are present in a server"),
		says("access_denied", OwnUser, "serverId reason"+refusal, "`join_server` was refused"),
		says("user_joined", Members, "serverId oderId"+profile, "A user's first socket has joined"),
		says("user_updated", Members, "serverId oderId"+profile, "A user's profile has changed"),
		says("user_left", Members, "serverId oderId displayName serverIds:string[]", "A user's last socket has left. `serverIds` are those of the receiver's servers in which they still are"),
		says("status_update", FellowMembers, "oderId status:"+Statuses, "A user has set their status"),
		says("presence_count", Members, "serverId onlineCount:number", "How many are present, for summary presence"),

		says("server_updated", ServerViewers, "server:object", "A server's settings, channels or roles have changed. `server` is as the REST API gives it"),
		says("server_deleted", OwnUser, "serverId", "A server is gone"),
		says("member_updated", Members, "serverId oderId roleIds:string[] mutedUntil?:number", "A member's roles have changed, or they were muted or unmuted"),
		says("member_removed", MembersAndSubject, "serverId oderId reason:left|kicked|banned", "Someone is a member no longer"),
		says("join_request", Moderators, "serverId request:object", "Someone asks to join"),
		says("request_update", Moderators, "serverId request:object", "A request to join was decided"),
		says("list_changed", Members, "serverId list:members|invites|moderation|requests added?:object renamed?:object",
			"After `watch_lists`: one of a server's lists has changed. `added` or `renamed` is a member, if that is the whole change"),
		says("own_list_changed", OwnUser, "list:servers|requests|blocks", "After `watch_lists`: the user has joined a server or asked to, or their blocks have changed"),
		says("plugin_requirements", Members, "serverId requirements:object[] eventDefinitions:object[]", "A server's plugins have changed"),
		says("plugin_error", OwnUser, "serverId pluginId eventName"+refusal, "A `plugin_event` does not fit its definition"),

		says("room_peers", Participants, "room peers:RoomPeer[]"+answers, "The others who are in a room"),
		says("room_peer_joined", Participants, "room peer:RoomPeer", "A socket has entered a room"),
		says("room_peer_left", ParticipantsAndSubject, "room oderId connectionId reason:left|lost|revoked|restart",
			"A socket has left a room. If it is the receiver's own, the server has put it out"),

		says("app_message", AppTarget, "data:any serverId? channelId? room?", "A message from the app's backend"),
		says("account_updated", OwnUser, "", "After `watch_account`: the user's profile, groups or second factor have changed, or a session has ended or been extended"),
		says("account_sync_peer_online", OwnUser, "clientInstanceId connectionId", "Another of the user's sockets has identified"),
		says("server_icon_sync_peers", Members, "serverId users:IconPeer[]"+answers, "Up to 100 who have a newer icon"),
	}
}

var shapes = []Message{
	{Name: "Resume", Summary: "The socket to resume, and how many of its messages the client has handled", Fields: "id received:number"},
	{Name: "VoiceState", Summary: "Where a user is in voice. `roomId` is a voice channel's id", Fields: "isConnected:boolean roomId?", Open: true},
	{Name: "OwnVoice", Summary: "The voice channel that the socket is in, as after taking another's place", Fields: "serverId voiceState:VoiceState"},
	{Name: "PresentUser", Summary: "A user who is present in a server", Fields: "oderId" + profile + " voiceState?:VoiceState"},
	{Name: "RoomPeer", Summary: "A socket in a room", Fields: "oderId connectionId displayName data?:any"},
	{Name: "IconPeer", Summary: "A user who can offer an icon", Fields: "oderId"},
}
