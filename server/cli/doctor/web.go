package doctor

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/coder/websocket"

	"switchboard/api"
	"switchboard/server"
	"switchboard/server/config"
)

// Local returns the address at which the server listens on this machine, and a client for it.
func Local(cfg *config.Config) (base string, client *http.Client) {
	host, name := cfg.Host, ""
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1" // Go's wildcard listeners take both families
	}
	if domains := cfg.TLS.ACMEDomains; len(domains) > 0 {
		name = domains[0]
	}
	return cfg.Protocol + "://" + net.JoinHostPort(host, strconv.Itoa(cfg.Port)), newClient(name)
}

// newClient follows no redirect and uses no proxy from the environment. It
// accepts any certificate, which has a check of its own: nothing secret is sent.
func newClient(serverName string) *http.Client {
	return &http.Client{
		Timeout:       patience,
		Transport:     &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true, ServerName: serverName}, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// get decodes the answer into out. Its response is nil only if none came.
func get(ctx context.Context, client *http.Client, target string, header http.Header, out any) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return nil, err
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // without the URL, which the finding names
	}
	defer response.Body.Close()
	if err := json.NewDecoder(io.LimitReader(response.Body, 1<<16)).Decode(out); err != nil || response.StatusCode != http.StatusOK {
		return response, fmt.Errorf("it answers %s, and not as Switchboard does", response.Status)
	}
	return response, nil
}

func identify(ctx context.Context, client *http.Client, base string) (instance api.Instance, response *http.Response, err error) {
	if response, err = get(ctx, client, base+"/api/health", http.Header{}, &instance); err == nil && instance.ID == "" {
		err = errors.New("it answers, but not as Switchboard does")
	}
	return instance, response, err
}

func (e *exam) checkServer(ctx context.Context) {
	if e.cfg.Port == 0 {
		e.report(skipped, "serverPort is 0, so its port is not known: set SERVER_PORT for this command")
		return
	}
	base, client := Local(e.cfg)
	instance, _, err := identify(ctx, client, base)
	if err != nil {
		e.report(failed, "%s: %v: start the server, or check serverHost, serverPort and serverProtocol", base, err)
		return
	}
	e.instance = instance
	var refusal struct{ Error string }
	if _, err := get(ctx, client, base+"/api/ready", http.Header{}, &refusal); err != nil {
		e.report(failed, "%s is not ready: %s; its log says more", base, cmp.Or(refusal.Error, err.Error()))
	} else if instance.Version != server.Version {
		e.report(warned, "%s runs version %s, and this command is %s: restart it", base, instance.Version, server.Version)
	} else {
		e.report(passed, "%s is ready", base)
	}
}

func (e *exam) public() *url.URL {
	public, _ := url.Parse(e.cfg.PublicURL) // the settings have checked it
	return public
}

// instanceTries lets a load balancer come round to this instance.
const instanceTries = 10

func (e *exam) checkPublicURL(ctx context.Context) {
	address := e.cfg.PublicURL
	if address == "" {
		e.report(warned, "it is not set, so links that the server makes work only on this machine: set publicUrl")
		return
	}
	instance, response, err := identify(ctx, newClient(""), address)
	for try := 1; try < instanceTries && err == nil && instance.ID != e.instance.ID; try++ {
		instance, response, err = identify(ctx, newClient(""), address)
	}
	e.reachable = err == nil
	switch {
	case err != nil:
		e.explainUnreached(response, err)
	case e.instance.ID == "":
		e.report(warned, "%s leads to a Switchboard, but whether to this one cannot be told", address)
	case instance.ID == e.instance.ID:
		e.report(passed, "%s leads to this instance", address)
	case e.cfg.NATSURL != "":
		e.report(warned, "%s led to other instances in %d tries: check that the load balancer knows this one", address, instanceTries)
	default:
		e.reachable = false
		e.report(failed, "%s leads to another Switchboard: check publicUrl, its DNS record and the proxy's upstream", address)
	}
	if host := e.public().Hostname(); e.public().Scheme == "http" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		e.report(warned, "browsers allow a camera and a microphone only on https: set serverProtocol https, or end TLS at a proxy")
	}
}

func (e *exam) explainUnreached(response *http.Response, err error) {
	address := e.cfg.PublicURL
	switch {
	case response == nil:
		e.report(failed, "cannot reach %s: %v. Check publicUrl, its DNS record, the firewall, and that a proxy listens there or "+
			"serverHost is 0.0.0.0. (Some routers let no machine reach its own public address.)", address, err)
	case response.StatusCode == http.StatusUnauthorized:
		e.report(warned, "a proxy at %s asks for a password of its own, so what is behind it cannot be checked", address)
	case response.StatusCode/100 == 3:
		e.report(failed, "%s redirects to %s: set publicUrl to where clients end up", address, config.Masked(response.Header.Get("Location")))
	default:
		base, _ := Local(e.cfg)
		e.report(failed, "%s: %v. Check publicUrl's scheme and path, and that the proxy passes requests to %s", address, err, base)
	}
}

func (e *exam) checkSocket(ctx context.Context) {
	base, client := e.cfg.PublicURL, newClient("")
	if base == "" && e.instance.ID != "" {
		base, client = Local(e.cfg)
	} else if !e.reachable {
		e.report(skipped, "the server must be reached first")
		return
	}
	socket, _, err := websocket.Dial(ctx, base+"/ws", &websocket.DialOptions{HTTPClient: client})
	if err == nil {
		defer socket.Close(websocket.StatusNormalClosure, "")
		_, _, err = socket.Read(ctx) // the greeting
	}
	if err != nil {
		e.report(failed, "%s/ws does not open (%v): the proxy must use HTTP/1.1 and pass on the Upgrade and Connection headers, "+
			"as deploy/nginx.conf does", base, err)
		return
	}
	e.report(passed, "%s/ws upgrades and greets", base)
}

// madeUp is an address kept for documentation, which no client has.
const madeUp = "198.51.100.99"

func (e *exam) checkClientAddress(ctx context.Context) {
	if !e.reachable {
		e.report(skipped, "publicUrl must be reached first")
		return
	}
	target, header := e.cfg.PublicURL+"/api/health/client", e.cfg.ClientIPHeader
	var seen api.ClientView
	response, err := get(ctx, newClient(""), target, http.Header{}, &seen)
	if err != nil {
		e.report(failed, "%s: %v: the proxy must pass on every path", target, err)
		return
	}
	// Switchboard sends neither of these headers itself.
	proxied := e.public().Scheme != e.cfg.Protocol || response.Header.Get("Server")+response.Header.Get("Via") != ""
	switch port := e.public().Port(); {
	case seen.Problem != "":
		e.report(failed, "%s", seen.Problem)
	case seen.Reported != "" && e.believes(ctx, target):
		e.report(failed, "the proxy passes on a client's own %s, so anyone can claim any address: make it set that header, or change clientIpHeader", header)
	case seen.Reported != "":
		e.report(passed, "the proxy names this machine as %s, in %s", seen.Address, header)
	case proxied:
		e.report(failed, "the proxy names no client, so all count as %s and share its rate limits: "+
			"make it send %s (clientIpHeader), and put its address in trustedProxies", seen.Address, header)
	case cmp.Or(port, defaultPorts[e.public().Scheme]) != strconv.Itoa(e.cfg.Port):
		e.report(warned, "this machine arrives as %s, through another port than serverPort. A forwarded port is fine; "+
			"a proxy must send %s and be in trustedProxies", seen.Address, header)
	default:
		e.report(passed, "this machine arrives directly, as %s", seen.Address)
	}
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// believes reports whether an address that a client writes into clientIpHeader arrives as the proxy's word.
func (e *exam) believes(ctx context.Context, target string) bool {
	claim := madeUp
	if strings.EqualFold(e.cfg.ClientIPHeader, "Forwarded") {
		claim = "for=" + madeUp
	}
	var seen api.ClientView
	_, err := get(ctx, newClient(""), target, http.Header{e.cfg.ClientIPHeader: {claim}}, &seen)
	return err == nil && seen.Reported == madeUp
}
