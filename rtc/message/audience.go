package message

import (
	"strings"

	"switchboard/internal/fault"
	"switchboard/internal/jsonscan"
	"switchboard/internal/spelling"
)

// CheckChannel refuses a message whose channelId is empty or misspelt. Such a message would otherwise
// be sent as if it named no channel, and could reach members who cannot view the intended one.
func (m *Message) CheckChannel() error {
	value := m.Value(Channel)
	if string(value) == `""` {
		return fault.Invalid("channelId is empty; give an id, or leave the field out")
	}
	if value != nil {
		return nil
	}

	var refusal error
	_ = jsonscan.Object(m.Raw, func(found jsonscan.Field) { // Scan has checked the message
		if resemblesChannelID(found.Key) {
			refusal = fault.Invalid("the message has %.64q and no channelId; did you mean channelId?", found.Key)
		}
	})
	return refusal
}

func resemblesChannelID(key []byte) bool {
	// Most keys are ruled out here, so that checking an ordinary message allocates nothing.
	if len(key) < len("channel") || key[0] != 'c' && key[0] != 'C' || string(key) == "content" || string(key) == "channelId" {
		return false
	}
	return strings.HasPrefix(spelling.Bare(string(key)), "channel") || spelling.NearMiss(string(key), "channelId")
}
