package turn

import (
	"context"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

func TestRelayOnlyPeersTalkThroughTheEmbeddedServer(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) { wantRelayedCall(start(t), transport) })
}

func TestRelayOnlyPeersTalkThroughCoturn(t *testing.T) {
	overEachTransport(t, func(t *testing.T, transport string) {
		coturn := turntest.StartCoturn(t, "s3cret")
		wantRelayedCall(start(t, outside("s3cret", "turn:"+coturn.Addr+"?transport="+transport)), transport)
	})
}

func TestCoturnBesideTheEmbeddedServerTakesTheSameCredentials(t *testing.T) {
	t.Parallel()
	coturn := turntest.StartCoturn(t, "s3cret")
	f := start(t, func(o *Options) { o.Config.Secret, o.Config.URLs = "s3cret", []string{"turn:" + coturn.Addr} })
	server := f.relayServer("ada")
	for _, url := range server.URLs {
		check(t, Probe(t.Context(), url, server, nil))
	}
}

func TestCoturnRefusesOurCredentialsOnceExpired(t *testing.T) {
	t.Parallel()
	coturn := turntest.StartCoturn(t, "s3cret")
	f := start(t, outside("s3cret", "turn:"+coturn.Addr))
	fresh := f.relayServer("plex:42")
	f.advance(-DefaultConfig().CredentialTTL - time.Minute)
	stale := f.relayServer("plex:42")

	wantCode(t, "fresh", turntest.Dial(t, "udp", coturn.Addr, fresh.Username, fresh.Credential).Allocate(), turntest.OK)
	wantCode(t, "stale", turntest.Dial(t, "udp", coturn.Addr, stale.Username, stale.Credential).Allocate(), stun.CodeUnauthorized)
}

func TestCoturnsClientRelaysThroughTheEmbeddedServer(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"channels over udp": nil, "channels over tcp": {"-t"}, "send indications": {"-s"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t)
			server, peer := f.relayServer("ada"), turntest.Echo(t)
			ctx, cancel := context.WithTimeout(t.Context(), 3*rig.Patience)
			defer cancel()
			output, err := turntest.Tool(ctx, t, "turnutils_uclient", append(flags, "-c", "-n", "10", "-L", "127.0.0.1",
				"-u", server.Username, "-w", server.Credential, "-e", "127.0.0.1", "-r", strconv.Itoa(int(peer.Port())),
				"-p", strconv.Itoa(f.embedded.port), "127.0.0.1")...).CombinedOutput()
			if err != nil || !strings.Contains(string(output), "tot_send_msgs=10, tot_recv_msgs=10") {
				t.Fatalf("turnutils_uclient: %v\n%s", err, output)
			}
		})
	}
}

// wantRelayedCall has ada and ben exchange data, with nothing but relays to use.
func wantRelayedCall(f *fixture, transport string) {
	t := f.t
	ada, ben := relayOnlyPeer(f, "ada", transport), relayOnlyPeer(f, "ben", transport)
	ben.OnDataChannel(func(channel *webrtc.DataChannel) {
		channel.OnMessage(func(m webrtc.DataChannelMessage) { _ = channel.SendText("ben heard " + string(m.Data)) })
	})
	replies := make(chan string, 1)
	channel, err := ada.CreateDataChannel("chat", nil)
	check(t, err)
	channel.OnOpen(func() { _ = channel.SendText("ada") })
	channel.OnMessage(func(m webrtc.DataChannelMessage) { replies <- string(m.Data) })

	offer, err := ada.CreateOffer(nil)
	check(t, err)
	describe(t, ada, ben, offer)
	answer, err := ben.CreateAnswer(nil)
	check(t, err)
	describe(t, ben, ada, answer)

	if reply := receive(t, "a reply", replies); reply != "ben heard ada" {
		t.Fatalf("got %q", reply)
	}
	pair, err := ada.SCTP().Transport().ICETransport().GetSelectedCandidatePair()
	check(t, err)
	if pair.Local.Typ != webrtc.ICECandidateTypeRelay || pair.Remote.Typ != webrtc.ICECandidateTypeRelay {
		t.Fatalf("the call went over %s", pair)
	}
}

func relayOnlyPeer(f *fixture, userID, transport string) *webrtc.PeerConnection {
	settings := webrtc.SettingEngine{LoggerFactory: &logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled}}
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(net.IP.IsLoopback)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetRelayAcceptanceMinWait(0)

	server := f.relayServer(userID)
	urls := slices.DeleteFunc(slices.Clone(server.URLs), func(url string) bool { return !strings.HasSuffix(url, transport) })
	peer, err := webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{
		ICEServers:         []webrtc.ICEServer{{URLs: urls, Username: server.Username, Credential: server.Credential}},
		ICETransportPolicy: webrtc.ICETransportPolicyRelay,
	})
	check(f.t, err)
	f.t.Cleanup(func() { _ = peer.GracefulClose() })
	return peer
}

// describe hands a description, with all its candidates, from one peer to the other.
func describe(t *testing.T, from, to *webrtc.PeerConnection, description webrtc.SessionDescription) {
	gathered := webrtc.GatheringCompletePromise(from)
	check(t, from.SetLocalDescription(description))
	receive(t, "candidates", gathered)
	check(t, to.SetRemoteDescription(*from.LocalDescription()))
}

func receive[T any](t *testing.T, what string, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(rig.Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
	return value
}
