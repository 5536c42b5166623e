package turn

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"switchboard/data"
)

func TestPasswordIsTheOneThatCoturnExpects(t *testing.T) {
	name := username(holder{userID: "alice"}, time.Unix(1700000000, 0))
	if got := signer("test-secret").password(name); name != "1700000000:alice" || got != "RWcENWOonFtFc5brOGv0s1jhDhE=" {
		t.Fatalf("got %s with %s", name, got)
	}
}

func TestAnyImportedIDSurvivesInAUsername(t *testing.T) {
	for _, id := range []string{"plex:42", "a b+c%20", "a/b", "Zoë"} {
		for _, h := range []holder{{id, ""}, {id, "a session"}} {
			name := username(h, time.Unix(1700000000, 0))
			if got, _, ok := parseUsername(name); !ok || got != h || strings.Count(name, ":") != 1 {
				t.Errorf("%q came back from %q as %q", h, name, got)
			}
		}
	}
}

func TestNothingIsOfferedByDefault(t *testing.T) {
	t.Parallel()
	f := start(t, func(o *Options) { o.Config = DefaultConfig() })
	if got, _ := json.Marshal(f.Grant(data.Session{ID: "laptop", UserID: "ada"}).ICEServers); string(got) != "[]" {
		t.Fatalf("got %s, want []", got)
	}
}

func TestOnlyRelaysGetCredentials(t *testing.T) {
	t.Parallel()
	f := start(t, outside("s3cret", "turns:relay.test:5349?transport=tcp", "stun:relay.test"))
	servers := f.Grant(data.Session{ID: "laptop", UserID: "ada"}).ICEServers
	if len(servers) != 2 || !slices.Equal(servers[0].URLs, []string{"stun:relay.test"}) || servers[0].Username != "" ||
		!slices.Equal(servers[1].URLs, []string{"turns:relay.test:5349?transport=tcp"}) ||
		!strings.HasSuffix(servers[1].Username, ":ada") || servers[1].Credential != signer("s3cret").password(servers[1].Username) {
		t.Fatalf("got %+v", servers)
	}
}

func TestAHostedServiceGetsItsFixedPassword(t *testing.T) {
	t.Parallel()
	f := start(t, func(o *Options) {
		o.Config.URLs, o.Config.Username, o.Config.Password = []string{"turn:relay.test"}, "customer", "s3cret"
	})
	if got, _ := json.Marshal(f.relayServer("ada")); string(got) != `{"urls":["turn:relay.test"],"username":"customer","credential":"s3cret"}` {
		t.Fatalf("got %s", got)
	}
	embedded := f.Grant(data.Session{ID: "ada", UserID: "ada"}).ICEServers[1]
	check(t, Probe(t.Context(), embedded.URLs[0], embedded, nil))
}

func TestAProbeNeedsNoAccountAndSaysWhatFailed(t *testing.T) {
	t.Parallel()
	probe := func(f *fixture, change func(*ICEServer)) (errs []error) {
		f.opts.Config.Port = f.embedded.port
		servers, err := ProbeServers(t.Context(), f.opts)
		check(t, err)
		for _, server := range servers {
			change(&server)
			for _, url := range server.URLs {
				errs = append(errs, Probe(t.Context(), url, server, nil))
			}
		}
		return errs
	}
	for want, errs := range map[string][]error{
		"<nil>":           probe(start(t), func(*ICEServer) {}),
		"got no relay":    probe(start(t), func(s *ICEServer) { s.Credential = "guess" }),
		"may not send to": probe(start(t, func(o *Options) { o.Config.AllowedPeers = nil }), func(*ICEServer) {}),
	} {
		if len(errs) != 3 || errs[0] != nil || !strings.Contains(fmt.Sprint(errs[1]), want) || !strings.Contains(fmt.Sprint(errs[2]), want) {
			t.Errorf("STUN, UDP and TCP gave %v, want STUN to work and then %q", errs, want)
		}
	}
}

func TestATakenPortStopsTheStart(t *testing.T) {
	t.Parallel()
	f := start(t)
	cfg := DefaultConfig()
	cfg.PublicIP, cfg.Port = []string{"127.0.0.1"}, f.embedded.port
	_, err := Start(t.Context(), Options{Config: cfg, Store: f.store, Now: time.Now, Log: slog.New(slog.DiscardHandler)})
	if err == nil || !strings.Contains(err.Error(), "turn.port") {
		t.Fatalf("got %v, want an error that names turn.port", err)
	}
}

func TestABadSettingIsNamed(t *testing.T) {
	for _, row := range []struct {
		key    string
		change func(*Config)
	}{
		{"turn.publicIp", func(c *Config) { c.PublicIP = []string{"0.0.0.0"} }},
		{"turn.publicIp", func(c *Config) { c.PublicIP = []string{"127.0.0.1", "127.0.0.2"} }},
		{"turn.publicIp", func(c *Config) { c.PublicIP = []string{"::1", "relay.test"} }},
		{"turn.publicIp", func(c *Config) { c.PublicIP = []string{"127.0.0"} }},
		{"turn.publicIp", func(c *Config) { c.PublicIP = []string{"127.0.0.1:3478"} }},
		{"turn.publicIp", func(c *Config) { c.PublicIP = []string{"https://relay.test"} }},
		{"turn.tls", func(c *Config) { c.TLS = true }},
		{"turn.tlsPort", func(c *Config) { c.PublicIP, c.TLSPort = []string{"::1"}, c.Port }},
		{"turn.username", func(c *Config) { c.URLs, c.Username = []string{"turn:relay.test"}, "ada" }},
		{"turn.username", func(c *Config) { c.Username, c.Password = "ada", "s3cret" }},
		{"turn.urls", func(c *Config) { c.URLs = []string{"turn:ada:s3cret@relay.test"} }},
		{"turn.host", func(c *Config) { c.PublicIP, c.Host = []string{"::1"}, []netip.Addr{loopback} }},
		{"turn.port", func(c *Config) { c.Port = 70000 }},
		{"turn.relayPorts", func(c *Config) { c.RelayPorts = PortRange{Min: 3478, Max: 3478} }},
		{"turn.credentialTtlMs", func(c *Config) { c.CredentialTTL = 12 * time.Millisecond }},
		{"turn.secret", func(c *Config) { c.Secret = "alone" }},
		{"turn.secret", func(c *Config) { c.URLs = []string{"turn:relay.test"} }},
		{"turn.urls", func(c *Config) { c.URLs = []string{"relay.test:3478"} }},
		{"turn.urls", func(c *Config) { c.URLs = []string{"stun:relay.test?transport=udp"} }},
		{"turn.urls", func(c *Config) { c.URLs, c.Secret = []string{"turn://relay.test"}, "s3cret" }},
	} {
		cfg := DefaultConfig()
		row.change(&cfg)
		if err := cfg.Validate(); err == nil || !strings.HasPrefix(err.Error(), row.key) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%+v: got %v, want an error about %s", cfg, err, row.key)
		}
	}
}

func TestPortRangesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]PortRange{
		"49152-65535": {49152, 65535}, " 50000 - 50010 ": {50000, 50010}, "50000": {50000, 50000},
		"": {}, "0-10": {}, "20-10": {}, "1-65536": {}, "a-b": {}, "1-2-3": {},
	} {
		var got PortRange
		if err := got.UnmarshalText([]byte(text)); got != want || (err != nil) != (want == PortRange{}) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}
