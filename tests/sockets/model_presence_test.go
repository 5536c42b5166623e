package sockets

import (
	"fmt"
	"slices"

	"switchboard/tests/harness"
)

type modelServer struct {
	name, id      string
	voiceChannels []string
}

func newModelServer(owner *harness.User) *modelServer {
	name := "the server of " + owner.Name
	channels := []J{{"name": "text", "type": "text"}, {"name": "one", "type": "voice"}, {"name": "two", "type": "voice"}}
	made := owner.Call("POST /api/servers", J{"name": name, "channels": channels}).Want(201)
	return &modelServer{name: name, id: made.Str("id"), voiceChannels: []string{made.Str("channels.1.id"), made.Str("channels.2.id")}}
}

func (server *modelServer) String() string { return server.name }

func (server *modelServer) has(s *modelSocket) bool { return s.servers[server] }

// except selects the server's subscribers other than s.
func (server *modelServer) except(s *modelSocket) func(*modelSocket) bool {
	return func(other *modelSocket) bool { return other != s && server.has(other) }
}

// pickServer mostly chooses a server that s has joined.
func (m *model) pickServer(s *modelSocket) *modelServer {
	server := pick(m.random, m.servers)
	if !server.has(s) {
		server = pick(m.random, m.servers)
	}
	return server
}

func (m *model) isPresent(account *harness.User, server *modelServer) bool {
	return slices.ContainsFunc(m.sockets, func(s *modelSocket) bool { return s.account == account && server.has(s) })
}

func (m *model) joinServer(s *modelSocket) {
	server := pick(m.random, m.servers)
	m.log("%v joins %v", s, server)
	roster := m.request(s, J{"type": "join_server", "serverId": server.id})
	roster.Has(J{"type": "server_users", "serverId": server.id})
	others := 0
	for _, account := range m.users {
		if account == s.account || !m.isPresent(account, server) {
			continue
		}
		others++
		var state any
		if speaker := m.voiceSocket(account); speaker != nil && speaker.voice.server == server {
			state = speaker.voice.state()
		}
		path := fmt.Sprintf("users.#(oderId==%q)", account.ID)
		listed := roster
		listed.Result = roster.Get(path)
		if !listed.Matches(J{"oderId": account.ID, "voiceState": state}) {
			m.t.Fatalf("%s should be listed with the voice state %v; got %s", account.Name, state, roster.Raw)
		}
	}
	if roster.Int("users.#") != int64(others) {
		m.t.Fatalf("%d users should be listed; got %s", others, roster.Raw)
	}
	if !m.isPresent(s.account, server) {
		m.broadcast(server.has, s.account, J{"type": "user_joined", "serverId": server.id, "oderId": s.account.ID})
	}
	s.servers[server] = true
}

func (m *model) leaveServer(s *modelSocket) {
	server := m.pickServer(s)
	m.log("%v leaves %v", s, server)
	s.send(J{"type": "leave_server", "serverId": server.id})
	m.unsubscribe(s, server, true)
}

// unsubscribe ends a subscription, if s has it. When several sockets end at once, their order is
// not promised, and so neither is the list of servers in user_left. alone says that only s is leaving.
func (m *model) unsubscribe(s *modelSocket, server *modelServer, alone bool) {
	if !server.has(s) {
		return
	}
	delete(s.servers, server)
	if s.voice != nil && s.voice.server == server {
		s.voice = nil
		m.broadcast(server.has, s.account, voiceEnded(s.account, server))
	}
	if m.isPresent(s.account, server) {
		return
	}
	for _, receiver := range m.socketsWhere(server.has) {
		left := J{"type": "user_left", "serverId": server.id, "oderId": s.account.ID}
		if alone {
			left["serverIds"] = m.sharedServerIDs(receiver, s.account)
		}
		m.expect(receiver, s.account, left)
	}
}

// sharedServerIDs returns the servers of s in which a user is present.
func (m *model) sharedServerIDs(s *modelSocket, account *harness.User) []string {
	ids := []string{}
	for _, server := range m.servers {
		if server.has(s) && m.isPresent(account, server) {
			ids = append(ids, server.id)
		}
	}
	return ids
}

func (m *model) chat(s *modelSocket) {
	server := m.pickServer(s)
	m.log("%v chats in %v", s, server)
	s.send(J{"type": "chat_message", "serverId": server.id, "step": m.step})
	if !server.has(s) {
		m.expectError(s, "NOT_MEMBER")
		return
	}
	m.broadcast(server.except(s), s.account, J{
		"type": "chat_message", "serverId": server.id, "fromUserId": s.account.ID, "fromConnectionId": s.id, "step": m.step,
	})
}

func (m *model) expectError(s *modelSocket, code string) {
	m.expect(s, nil, J{"type": "error", "errorCode": code})
}
