package protocol

// ErrorCodes returns the codes with which only a socket is refused. A socket
// can also get the codes of the HTTP routes, such as FORBIDDEN and BANNED.
func ErrorCodes() []string {
	return []string{
		// Any message
		"INVALID_MESSAGE", "UNKNOWN_TYPE",
		// identify, and the end of a session
		"MISSING_TOKEN", "INVALID_TOKEN", "SESSION_ENDED",
		// Messages to one user
		"NO_SHARED_SERVER", "TARGET_OFFLINE", "TARGET_BUSY",
		// Rooms and chat
		"ROOM_FULL", "SLOW_MODE",
		// plugin_event
		"PLUGIN_BLOCKED", "EVENT_NOT_DEFINED", "EVENT_NOT_RELAYED", "INVALID_PAYLOAD", "PAYLOAD_TOO_LARGE",
	}
}
