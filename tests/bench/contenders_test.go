//go:build linux

package bench

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"switchboard/tests/rig"
)

var alone = flag.Bool("alone", false, "measure Switchboard without the other servers")

// A contender is a relay, and as much of its protocol as the benchmarks need.
// In every one, a relayed message has one field named payload.
type contender struct {
	name    string
	start   func(b *testing.B, dir string) *rig.Process
	path    func(rig.Account) string
	hello   func(rig.Account) string // nil if the path says it all
	welcome string                   // in the message after which a socket can be reached
	relay   string                   // a format for the receiver's id and the payload
	// resumable says that the hello asks for it, so that the client must acknowledge.
	resumable bool
	heartbeat string // what a client must send to be kept, if the server does not ping
}

// pingInterval is shorter than the servers' defaults, so that a benchmark sees a few pings.
const pingInterval = 5 * time.Second

var withPings = fmt.Sprint("PING_INTERVAL_MS=", pingInterval.Milliseconds())

var switchboard = contender{
	name:    "switchboard",
	start:   func(b *testing.B, dir string) *rig.Process { return serve(b, dir, withPings) },
	path:    func(rig.Account) string { return "/ws" },
	hello:   func(a rig.Account) string { return fmt.Sprintf(`{"type":"identify","token":%q}`, a.Token) },
	welcome: `"identified"`,
	relay:   `{"type":"offer","targetUserId":%q,"payload":%s}`,
}

// variant returns Switchboard under another name, changed in some way.
func variant(name string, change func(*contender)) contender {
	c := switchboard
	c.name = name
	change(&c)
	return c
}

var resumable = variant("resumable", func(c *contender) {
	c.resumable = true
	c.hello = func(a rig.Account) string {
		return fmt.Sprintf(`{"type":"identify","token":%q,"resumable":true}`, a.Token)
	}
})

var withTLS = variant("tls", func(c *contender) {
	c.start = func(b *testing.B, dir string) *rig.Process {
		return serve(b, dir, append(tlsSettings(b), withPings)...)
	}
})

// asPeerJS is Switchboard serving PeerJS's protocol, with a session's token.
var asPeerJS = variant("as-peerjs", func(c *contender) {
	c.path = func(a rig.Account) string { return "/peerjs?key=peerjs&token=" + a.Token + "&id=" + a.ID }
	c.hello, c.welcome, c.relay, c.heartbeat = nil, peerJS.welcome, peerJS.relay, peerJS.heartbeat
})

var centrifuge = contender{
	name: "centrifuge",
	start: func(b *testing.B, _ string) *rig.Process {
		binary := filepath.Join(rig.Root(), ".bin", "centrifuge-relay")
		prepare(b, "peers/centrifuge", "go", "build", "-o", binary, ".")
		return launch(b, exec.Command(binary))
	},
	path:    func(rig.Account) string { return "/" },
	hello:   func(a rig.Account) string { return fmt.Sprintf(`{"id":1,"connect":{"token":%q}}`, a.ID) },
	welcome: `"connect"`,
	relay:   `{"send":{"data":{"type":"offer","targetUserId":%q,"payload":%s}}}`,
}

var peerJS = contender{
	name: "peerjs",
	start: func(b *testing.B, _ string) *rig.Process {
		install(b, "peers/peerjs")
		return launch(b, exec.Command("node", "peers/peerjs/main.js"))
	},
	path:      func(a rig.Account) string { return "/peerjs?key=peerjs&token=t&id=" + a.ID },
	welcome:   `"OPEN"`,
	heartbeat: `{"type":"HEARTBEAT"}`,
	relay:     `{"type":"OFFER","dst":%q,"payload":%s}`,
}

var bun = contender{
	name: "bun",
	start: func(b *testing.B, _ string) *rig.Process {
		install(b, "peers/bun")
		binaries, _ := filepath.Glob("peers/bun/node_modules/@oven/bun-linux-*/bin/bun")
		if len(binaries) == 0 {
			b.Fatal("npm has no Bun for this machine")
		}
		return launch(b, exec.Command(binaries[0], "peers/bun/main.js"))
	},
	path:    func(a rig.Account) string { return "/?id=" + a.ID },
	welcome: `"welcome"`,
	relay:   switchboard.relay,
}

// contenders lists Switchboard first, then its variants, then the others.
func contenders(more ...contender) []contender {
	ours := append([]contender{switchboard, resumable, withTLS}, more...)
	if *alone {
		return ours
	}
	return append(ours, centrifuge, peerJS, bun)
}

func install(b *testing.B, dir string) {
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		prepare(b, dir, "npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	}
}

// tlsSettings makes a certificate, and returns the settings that serve with it.
func tlsSettings(b *testing.B) []string {
	dir := b.TempDir()
	prepare(b, dir, "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=localhost", "-keyout", "key.pem", "-out", "cert.pem")
	return []string{"SERVER_PROTOCOL=https", "TLS_CERT_FILE=" + filepath.Join(dir, "cert.pem"), "TLS_KEY_FILE=" + filepath.Join(dir, "key.pem")}
}

func prepare(b *testing.B, dir string, command ...string) {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%s in %s: %v\n%s", command, dir, err, output)
	}
}
