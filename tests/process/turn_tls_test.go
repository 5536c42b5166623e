//go:build linux

package process

import (
	"crypto/tls"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"switchboard/media/turn/turntest"
	"switchboard/tests/rig"
)

func TestBehindAProxyTURNHasATLSPortOfItsOwn(t *testing.T) {
	t.Parallel()
	const port = "21891" // below the ports that systems hand out
	dir := t.TempDir()
	cert, key := selfSigned()
	settings := []string{"PUBLIC_URL=https://" + domain, "TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0"}
	command(t, dir, append(settings, "TURN_TLS=true")).wantRefusal("serverProtocol https", "turn.tlsPort")
	settings = append(settings, "TURN_TLS_PORT="+port)
	command(t, dir, settings).wantRefusal("turn.tlsPort needs tls.certFile")

	p := rig.Serve(t, dir, append(settings,
		"TLS_CERT_FILE="+writeFile(t, filepath.Join(dir, "cert.pem"), cert), "TLS_KEY_FILE="+writeFile(t, filepath.Join(dir, "key.pem"), key))...)
	relay := call(t, p, register(t, p, "ada").Token, "GET /api/ice-servers", nil).Want(200).Get("iceServers.1")
	if url := relay.Get("urls.2").Str; url != "turns:"+domain+":"+port+"?transport=tcp" || !strings.HasPrefix(p.URL, "http://") {
		t.Fatalf("the server at %s offers %s", p.URL, url)
	}
	conn := must(tls.Dial("tcp", "127.0.0.1:"+port, trusting(domain, cert).Transport.(*http.Transport).TLSClientConfig))
	if code := turntest.Over(t, conn, relay.Get("username").Str, relay.Get("credential").Str).Allocate(); code != turntest.OK {
		t.Fatalf("TURN answered with code %d", code)
	}
}
