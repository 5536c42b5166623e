package harness

func (c *Community) Chat(channelID, text string) J {
	return J{"type": "chat_message", "serverId": c.ID, "channelId": channelID, "text": text}
}

func (c *Community) EnterVoice() J {
	return J{"type": "voice_state", "serverId": c.ID, "voiceState": J{"isConnected": true, "roomId": c.Voice}}
}

func (c *Community) Subscribe() J { return J{"type": "join_server", "serverId": c.ID} }

func InVoice(club *Community, connected bool) J {
	return J{"type": "voice_state", "serverId": club.ID, "voiceState": J{"isConnected": connected, "roomId": club.Voice}}
}

func OfferTo(u *User, n int) J { return J{"type": "offer", "targetUserId": u.ID, "requestId": n} }

func JoinRoom(name string) J { return J{"type": "join_room", "room": name} }

func (c *Community) Summary() J {
	return J{"type": "join_server", "serverId": c.ID, "presence": "summary"}
}

func DirectCall(to *User, action string) J {
	return J{"type": "direct-call", "targetUserId": to.ID, "action": action}
}

func DirectMessage(to *User, text string) J {
	return J{"type": "direct-message", "targetUserId": to.ID, "text": text}
}
