package sockets

import "switchboard/tests/harness"

// A voiceSeat is where a user's voice socket is.
type voiceSeat struct {
	server    *modelServer
	channelID string
	step      int
}

func (v *voiceSeat) state() J { return J{"isConnected": true, "roomId": v.channelID, "step": v.step} }

// asOwnVoice returns the pattern for the voice field of identified. v may be nil.
func (v *voiceSeat) asOwnVoice() any {
	if v == nil {
		return nil
	}
	return J{"serverId": v.server.id, "voiceState": v.state()}
}

// sharesChannel reports whether two seats are in one channel. Either may be nil.
func (v *voiceSeat) sharesChannel(other *voiceSeat) bool {
	return v != nil && other != nil && v.channelID == other.channelID
}

func voiceEnded(account *harness.User, server *modelServer) J {
	return J{"type": "voice_state", "serverId": server.id, "oderId": account.ID, "voiceState": J{"isConnected": false}}
}

// voiceSocket returns nil for a user who is not in voice.
func (m *model) voiceSocket(account *harness.User) *modelSocket {
	for _, s := range m.sockets {
		if s.account == account && s.voice != nil {
			return s
		}
	}
	return nil
}

func (m *model) enterVoice(s *modelSocket) {
	server := m.pickServer(s)
	seat := &voiceSeat{server: server, channelID: pick(m.random, server.voiceChannels), step: m.step}
	m.log("%v enters the voice channel %.6s of %v", s, seat.channelID, server)
	s.send(J{"type": "voice_state", "serverId": server.id, "voiceState": seat.state()})
	if !server.has(s) {
		m.expectError(s, "NOT_MEMBER")
		return
	}
	if previous := m.voiceSocket(s.account); previous != nil {
		m.vacate(previous, s, server)
	}
	s.voice = seat
	m.broadcast(server.except(s), s.account, J{"type": "voice_state", "serverId": server.id, "oderId": s.account.ID, "voiceState": seat.state()})
}

// vacate takes the previous voice socket out of voice, because next has entered a channel of nextServer.
func (m *model) vacate(previous, next *modelSocket, nextServer *modelServer) {
	server := previous.voice.server
	previous.voice = nil
	if server == nextServer {
		// When the seat moves to another instance, subscribers may be told that the old seat ended, before they hear of the new one.
		if previous.instance != next.instance {
			for _, s := range m.socketsWhere(server.except(next)) {
				m.allow(s, voiceEnded(next.account, server)).about = next.account
			}
		}
		return
	}
	m.broadcast(server.except(next), next.account, voiceEnded(next.account, server))
	if server.has(next) {
		m.allow(next, voiceEnded(next.account, server))
	}
}

func (m *model) leaveVoice(s *modelSocket) {
	server := m.pickServer(s)
	m.log("%v leaves voice in %v", s, server)
	state := J{"isConnected": false, "step": m.step}
	s.send(J{"type": "voice_state", "serverId": server.id, "voiceState": state})
	if !server.has(s) {
		m.expectError(s, "NOT_MEMBER")
		return
	}
	if speaker := m.voiceSocket(s.account); speaker != nil && speaker.voice.server == server {
		if speaker != s {
			return // only the voice socket can take its user out
		}
		s.voice = nil
	}
	m.broadcast(server.except(s), s.account, J{"type": "voice_state", "serverId": server.id, "oderId": s.account.ID, "voiceState": state})
}
