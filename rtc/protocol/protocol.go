// Package protocol has the table of socket messages, and the close codes. The hub, the
// AsyncAPI document, the manual's reference and the library's types are all made from that table.
package protocol

// MaxMessage is the size of the largest message that an identified client may send.
const MaxMessage = 1 << 20

// Close codes. Each tells a client whether to reconnect.
const (
	CloseNormal       = 1000
	CloseRestart      = 1012
	CloseTryLater     = 1013
	CloseBadAck       = 4400
	CloseUnauthorized = 4401
	CloseNoIdentify   = 4408
	CloseReplaced     = 4409
	CloseTooMany      = 4429
)

// Close reasons that more than one place gives.
const (
	ReasonStopping = "server stopping"
	ReasonTryLater = "try again later"
	ReasonReplaced = "replaced"
	ReasonTooMany  = "too many sockets"
)

// Statuses are the values of a user's status, separated by "|".
const Statuses = "online|away|busy|offline"
