package community

import (
	"strconv"

	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/wire"
)

const (
	// maxRoster bounds server_users. It holds about 20,000 users with plain profiles.
	// Those in voice have as much again, since clients hang up on whoever is not listed.
	maxRoster = 2 << 20
	// entrySize is about what one user takes in it.
	entrySize = 128

	voiceStateKey = `,"voiceState":`
)

// sendRosterLocked replies with server_users, and returns its size.
func (c *community) sendRosterLocked(sub *subscription, requestID []byte) int {
	summary, count := sub.Data.published.Summary, c.roster.Counts().People
	people, expectedSize := c.roster.People, min(count*entrySize, maxRoster)
	if summary {
		people, expectedSize = c.roster.InVoice, 0
		sub.Data.sentCount = int32(count)
	}
	buffer := wire.NewBuffer(expectedSize)
	defer buffer.Release()
	b := message.AppendQuoted(append(buffer.B, `{"type":"server_users","serverId":`...), c.id)
	b = message.AppendRequestID(b, requestID)
	if summary {
		b = strconv.AppendInt(append(b, `,"summary":true,"onlineCount":`...), int64(count), 10)
	}
	b = append(b, `,"users":[`...)
	end, self := "]}", c.roster.Find(sub.Socket.User.ID)
	for p := range people {
		inVoice := p.Voice != nil && sub.Data.view.Sees(p.Voice.ChannelID)
		switch {
		case p == self, summary && !inVoice:
		case len(b) > 2*maxRoster, len(b) > maxRoster && p.Voice == nil:
			end = `],"truncated":true}`
		default:
			b = appendEntry(b, p, inVoice)
		}
	}
	sub.Socket.Out.Send(append(b, end...))
	return len(b)
}

// appendEntry adds a person to a JSON list that is open.
func appendEntry(b []byte, p *presence.Person, withVoice bool) []byte {
	if b[len(b)-1] != '[' {
		b = append(b, ',')
	}
	b = append(b, p.Entry...)
	if withVoice {
		b = append(b[:len(b)-1], voiceStateKey...)
		b = append(b, p.Voice.State...)
		b = append(b, '}')
	}
	return b
}
