package community

import (
	"context"
	"maps"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"switchboard/data"
	"switchboard/data/event"
	"switchboard/internal/fault"
	"switchboard/rtc/cluster"
	"switchboard/rtc/cluster/clustertest"
	"switchboard/rtc/message"
	"switchboard/rtc/presence"
	"switchboard/rtc/protocol"
	"switchboard/rtc/socket"
	"switchboard/rtc/socket/sockettest"
	"switchboard/services/directory"
)

// club is a server whose channels "staff" and "office" only the role "staff" may view.
func club() data.Server {
	private := []data.Override{{RoleID: "everyone", Deny: directory.ViewChannel}, {RoleID: "staff", Allow: directory.ViewChannel}}
	return data.Server{
		ID: "club", OwnerID: "owner",
		Roles: []data.Role{
			{ID: "staff", Position: 1, Permissions: directory.ManageRequests},
			{ID: "everyone", Permissions: directory.ViewChannel | directory.SendMessages | directory.JoinVoice},
		},
		Channels: []data.Channel{
			{ID: "general", Type: directory.TextChannel}, {ID: "staff", Type: directory.TextChannel, Overrides: private},
			{ID: "lounge", Type: directory.VoiceChannel}, {ID: "office", Type: directory.VoiceChannel, Overrides: private},
		},
	}
}

// An instance is a Service, and stands in for its hub and its store.
type instance struct {
	*Service
	t *testing.T

	mu      sync.Mutex // guards the rest
	sockets map[string][]*socket.Socket
	summary map[string]presence.Summary
	// duringPresence runs once, in the middle of the next change of a socket's presence.
	duringPresence func()
}

func newInstance(t *testing.T, node *cluster.Node) *instance {
	in := &instance{t: t, sockets: map[string][]*socket.Socket{}, summary: map[string]presence.Summary{}}
	in.Service = New(Options{Env: sockettest.NewEnv(t), Node: node, Host: in, Directory: store{}, RosterBudget: 1 << 20})
	return in
}

func startInstance(t *testing.T, network *clustertest.Network) *instance {
	node, _ := network.NewNode(t)
	in := newInstance(t, node)
	network.Start(t, node)
	return in
}

// store has only the methods that these tests reach.
type store struct{ Directory }

func (store) Rules(context.Context, string) (*directory.Rules, error) {
	return directory.NewRules(club()), nil
}

func (store) JoinBySocket(context.Context, directory.Actor, string) error {
	return fault.Forbidden("no").WithCode("BANNED")
}

func (in *instance) SetPresence(s *socket.Socket, summary presence.Summary) {
	if during := in.duringPresence; during != nil {
		in.duringPresence = nil
		during()
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.summary[s.ID] = summary
}

func (*instance) SetStatus(s *socket.Socket, status presence.Status) { s.User.SetStatus(&status) }
func (*instance) SettleUser(*socket.Socket)                          {}
func (*instance) SyncAccess(context.Context) error                   { return nil }

func (in *instance) SocketsOf(userID string) []*socket.Socket { return in.sockets[userID] }

type member struct {
	*sockettest.Client
	on *instance
}

// connect returns a socket of a member of the club.
func (in *instance) connect(id string, roleIDs ...string) member {
	m := member{sockettest.NewClient(in.t, in.env, in.node, id), in}
	in.sockets[m.User.ID] = append(in.sockets[m.User.ID], m.Socket)
	m.setMemberships(map[string][]string{"club": roleIDs})
	return m
}

func (in *instance) join(id string, roleIDs ...string) member {
	in.t.Helper()
	m := in.connect(id, roleIDs...)
	m.do(`{"type":"join_server","serverId":"club"}`)
	m.Take()
	return m
}

func (m member) setMemberships(memberships map[string][]string) {
	release, err := m.on.Load(m.Context, maps.Keys(memberships))
	if err != nil {
		m.on.t.Fatal(err)
	}
	defer release()
	m.User.SetAccess(&data.UserAccess{Memberships: memberships})
	m.on.SocketChanged(m.Socket)
}

func (m member) do(format string, args ...any) {
	m.on.t.Helper()
	if err := m.Send(m.on.Handlers(), format, args...); err != nil {
		m.on.t.Fatal(err)
	}
}

func (m member) say(channelID, text string) {
	m.on.t.Helper()
	m.do(`{"type":"chat_message","serverId":"club","channelId":%q,"text":%q}`, channelID, text)
}

func (m member) enterVoice(channelID string) {
	m.on.t.Helper()
	m.do(`{"type":"voice_state","serverId":"club","voiceState":{"isConnected":true,"roomId":%q}}`, channelID)
}

func (m member) close() {
	m.End(socket.Closed)
	m.on.SocketEnded(m.Socket)
}

func TestPresenceIsByUserAndLeavesNothingBehind(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	ada, phone, laptop := in.join("ada"), in.join("ben.phone"), in.join("ben.laptop")
	ada.Want(`user_joined "ben"`)
	phone.close()
	ada.Want()
	laptop.close()
	ada.Want(`user_left "ben"`)
	ada.close()
	if in.Len() != 0 || in.Active() != 0 || len(in.users) != 0 {
		t.Errorf("left behind: %d communities, %d followed, and %d users", in.Len(), in.Active(), len(in.users))
	}
}

func TestChatAndVoiceReachOnlyThoseWhoMayViewTheChannel(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	ada, ben, cy := in.join("ada", "staff"), in.join("ben", "staff"), in.join("cy")
	ben.Take()
	ada.say("staff", "secret")
	ada.enterVoice("office")
	ben.Want("chat_message secret", "voice_state office")
	cy.Want()

	cy.setMemberships(map[string][]string{"club": {"staff"}})
	cy.Want(`voice_state office "isConnected":true`)
	ada.Take()
	ada.setMemberships(map[string][]string{"club": nil})
	ada.Want(`voice_state office "isConnected":false`)
	cy.Want(`voice_state office "isConnected":false`)
}

func TestBannedMemberIsCutOffBeforeTheFeatureIsEvenTold(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	ben, ada := in.join("ben"), in.join("ada")
	ben.Take()
	ben.User.SetAccess(&data.UserAccess{})
	if err := ben.Send(in.Handlers(), `{"type":"chat_message","serverId":"club"}`); err == nil {
		t.Error("his message was taken")
	}
	in.AnnounceRemoval(event.Event{ServerID: "club", UserID: "ben", Reason: "banned"}, ben.User.Access())
	in.SocketChanged(ben.Socket)
	ada.say("general", "after the ban")
	ada.Want(`member_removed "ben"`, `user_left "ben"`)
	ben.Want(`member_removed "banned"`)
}

func TestSocketOfAStoppingInstanceIsSentNoMoreChat(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	ada, ben := in.join("ada"), in.join("ben")
	ben.End(socket.Stopped)
	ada.say("general", "ben may be banned by now")
	ben.Want()
}

func TestEnteringVoiceWhileTheChannelIsDeletedEndsOutOfVoice(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	ada := in.join("ada")
	in.duringPresence = func() {
		server := club()
		server.Channels = server.Channels[:2]
		in.find("club").setRules(directory.NewRules(server))
	}
	ada.enterVoice("lounge")
	if in.summary[ada.ID].Voice != nil {
		t.Error("she is in voice")
	}
}

func TestRulesAreKeptForASocketThatTakesOverFromTheUsersLast(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	first := in.join("ada.old")
	second := member{sockettest.NewClient(t, in.env, in.node, "ada.new"), in}
	second.User = first.User
	release := in.Keep(maps.Keys(first.User.Access().Memberships))
	first.close()
	in.SocketChanged(second.Socket)
	release()
	second.do(`{"type":"join_server","serverId":"club","existingOnly":true}`)
	second.Want("server_users")
}

func TestNewSocketInheritsUnseen(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	old, ben := in.join("ada.old"), in.join("ben")
	old.enterVoice("lounge")
	ben.Take()

	fresh := in.connect("ada.new")
	in.Inherit(fresh.Socket, in.summary[old.ID])
	old.close()
	ben.Want()
	ben.say("general", "hello")
	fresh.Want("chat_message hello")
	if !in.summary[fresh.ID].Voice.In("club") {
		t.Error("the new socket is not in voice")
	}
}

func TestReplayLeavesOutWhatAMemberMayNoLongerSee(t *testing.T) {
	in := newInstance(t, sockettest.Alone())
	ada := in.connect("ada") // she was staff when these were queued
	for raw, want := range map[string]socket.Verdict{
		`{"type":"chat_message","serverId":"club","channelId":"general"}`:                                                          socket.Replay,
		`{"type":"chat_message","serverId":"club","channelId":"staff"}`:                                                            socket.Withhold,
		`{"type":"user_joined","serverId":"other"}`:                                                                                socket.Withhold,
		`{"type":"member_removed","serverId":"other","oderId":"ada"}`:                                                              socket.Replay,
		`{"type":"join_request","serverId":"club","request":{"userId":"ben"}}`:                                                     socket.Withhold,
		`{"type":"request_update","serverId":"club","request":{"userId":"ben"}}`:                                                   socket.Withhold,
		`{"type":"request_update","serverId":"other","request":{"userId":"ada"}}`:                                                  socket.Replay,
		`{"type":"server_updated","server":{"id":"club","channels":[{"id":"general"}]}}`:                                           socket.Replay,
		`{"type":"server_updated","server":{"id":"club","channels":[{"id":"staff"}]}}`:                                             socket.Withhold,
		`{"type":"voice_state","serverId":"club","voiceState":{"isConnected":true,"roomId":"office"}}`:                             socket.Withhold,
		`{"type":"server_users","serverId":"club","users":[{"oderId":"ben","voiceState":{"isConnected":true,"roomId":"office"}}]}`: socket.WithholdAndNotify,
		`{"type":"a_new_type","serverId":"club"}`:                                                                                  socket.Withhold,
	} {
		m := sockettest.Message(t, "%s", raw)
		if got := in.MayReplay(ada.Socket, m, protocol.AudienceOf(m.Text(message.Type))); got != want {
			t.Errorf("%s gets the verdict %d, want %d", raw, got, want)
		}
	}
}

func TestClientThatMovesDuringASilenceGetsNothingTwiceAndSendsNothingOutOfOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := &clustertest.Network{}
		a, b := startInstance(t, network), startInstance(t, network)
		bystander, adaBefore, ben := b.join("cy"), a.join("ada.old"), a.join("ben")
		network.Cut(a.node)
		adaBefore.say("general", "first")
		ben.say("general", "seen")

		time.Sleep(time.Second)
		adaAfter := b.join("ada.new")
		adaAfter.say("general", "second")
		bystander.Take()
		network.Mend(a.node)
		time.Sleep(time.Second)
		synctest.Wait()
		bystander.Want("messages_skipped", "chat_message seen")
		adaAfter.Want("messages_skipped")

		ben.say("general", "later")
		synctest.Wait()
		adaAfter.Want("chat_message later")
	})
}

func TestClientThatMovesAwayAndBackDuringASilenceGetsNothingTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := &clustertest.Network{}
		a, b := startInstance(t, network), startInstance(t, network)
		first, ben := a.join("ada.first"), b.join("ben")
		network.Cut(a.node)
		second := b.join("ada.second")
		ben.say("general", "seen")
		second.Want("chat_message seen")

		time.Sleep(time.Second)
		third := a.connect("ada.third") // a has not heard of the second socket
		a.Inherit(third.Socket, a.summary[first.ID])
		first.close()
		network.Mend(a.node)
		time.Sleep(time.Second)
		synctest.Wait()
		third.Want("messages_skipped")
	})
}

func TestMessageThatAReplacedSocketHandlesLateIsLeftOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := &clustertest.Network{}
		a, b := startInstance(t, network), startInstance(t, network)
		near, far, adaBefore := a.join("ben"), b.join("cy"), a.join("ada.old")
		adaPhone := a.join("ada.phone")
		time.Sleep(time.Second)
		adaAfter := b.join("ada.new")
		adaBefore.ClientKey, adaAfter.ClientKey, adaPhone.ClientKey = "laptop", "laptop", "phone"
		settle := func() {
			time.Sleep(time.Second)
			synctest.Wait()
		}
		settle()
		near.Take()
		far.Take()
		adaAfter.Take()

		adaBefore.say("general", "in time")
		settle()
		adaAfter.Want()
		adaAfter.say("general", "newer")
		settle()
		adaBefore.say("general", "too late")
		adaPhone.say("general", "from the phone")
		settle()
		for _, bystander := range []member{near, far} {
			bystander.Want("chat_message in time", "chat_message newer", "messages_skipped", "chat_message from the phone")
		}
		adaAfter.Want("chat_message from the phone")
	})
}
