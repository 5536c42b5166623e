package push

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"syscall"
	"time"

	webpush "github.com/SherClockHolmes/webpush-go"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"switchboard/data"
	"switchboard/internal/netrange"
)

const (
	// Every body is padded to recordSize, which hides its length. Firefox on
	// Android has refused the library's default of 4096.
	recordSize     = 2048
	webPushBackoff = 2 * time.Second

	// The library's VAPID tokens are good for 12 hours. Apple asks for a new one at most once an hour.
	vapidTokenLife = 6 * time.Hour
	maxVAPIDTokens = 1024 // one for each push service's origin
)

var errNotPublic = errors.New("the endpoint's address is not public")

// webPush sends to browsers, by RFC 8030, 8291 and 8292.
type webPush struct {
	subject               string
	privateKey, publicKey string
	endpoints             allowlist
	now                   func() time.Time

	trusting *http.Client // connects anywhere
	guarded  *http.Client // connects to public addresses only, wherever a name resolves

	mu     sync.Mutex // guards tokens
	tokens *simplelru.LRU[string, vapidToken]
}

type vapidToken struct {
	header   string
	signedAt time.Time
}

func newWebPush(ctx context.Context, store *data.Store, subject string, endpoints allowlist, now func() time.Time) (*webPush, error) {
	// Subscriptions are tied to the key, so it is made once.
	pair, err := store.Secret(ctx, "vapid", func() (string, error) {
		private, public, err := webpush.GenerateVAPIDKeys()
		return private + " " + public, err
	})
	if err != nil {
		return nil, err
	}
	w := &webPush{
		subject:   strings.TrimPrefix(subject, "mailto:"), // the library puts it back
		endpoints: endpoints, now: now,
		trusting: newClient(&net.Dialer{}, nil),
		guarded:  newClient(&net.Dialer{Control: dialPublicOnly}, nil),
	}
	w.tokens, _ = simplelru.NewLRU[string, vapidToken](maxVAPIDTokens, nil) // fails only for a size below 1
	w.privateKey, w.publicKey, _ = strings.Cut(pair, " ")
	return w, nil
}

func (w *webPush) send(ctx context.Context, d data.Device, m message) outcome {
	subscription, err := parseSubscription(d.Subscription)
	if err != nil {
		return outcome{result: resultFailed, reason: err.Error()}
	}
	var payload bytes.Buffer
	encoder := json.NewEncoder(&payload)
	encoder.SetEscapeHTML(false)   // six bytes for a "<" could overflow the record
	_ = encoder.Encode(m.fields()) // strings always encode

	// There is no Topic: Chrome's service is FCM, which holds such pushes for minutes past a burst of 20.
	reply, err := readAnswer(webpush.SendNotificationWithContext(ctx, payload.Bytes(), &subscription, &webpush.Options{
		HTTPClient: w, RecordSize: recordSize,
		Subscriber: w.subject, VAPIDPublicKey: w.publicKey, VAPIDPrivateKey: w.privateKey,
		TTL: m.secondsLeft(w.now()), Urgency: webpush.UrgencyHigh,
	}))
	switch {
	case errors.Is(err, errNotPublic):
		return outcome{result: resultFailed, reason: errNotPublic.Error()}
	case errors.Is(err, webpush.ErrMaxPadExceeded):
		return outcome{result: resultFailed, reason: "the text is too long for Web Push"}
	case err != nil:
		return unreachable(err)
	case reply.ok():
		return outcome{result: resultSent}
	}
	// The body is left out: the endpoint is the user's choice, and so is not to be read through us.
	out := reply.refusal(w.now(), webPushBackoff, http.StatusText(reply.status))
	if reply.status == http.StatusNotFound || reply.status == http.StatusGone {
		out.result = resultRemoved
	}
	return out
}

// Do picks the client for an endpoint that the allowlist has passed. An
// origin that the operator listed may be private, and so may their proxy.
func (w *webPush) Do(request *http.Request) (*http.Response, error) {
	client := w.guarded
	if proxy, _ := http.ProxyFromEnvironment(request); proxy != nil || w.endpoints.vouches(request.URL) {
		client = w.trusting
	}
	w.reuseToken(request)
	return client.Do(request)
}

// reuseToken puts an earlier VAPID token in place of the one that the library
// signs for each push.
func (w *webPush) reuseToken(request *http.Request) {
	w.mu.Lock()
	defer w.mu.Unlock()
	audience, now := request.URL.Scheme+"://"+request.URL.Host, w.now()
	if kept, ok := w.tokens.Get(audience); ok && now.Sub(kept.signedAt) < vapidTokenLife {
		request.Header.Set("Authorization", kept.header)
		return
	}
	// Round drops the monotonic clock, which stands still while the machine sleeps.
	w.tokens.Add(audience, vapidToken{header: request.Header.Get("Authorization"), signedAt: now.Round(0)})
}

func dialPublicOnly(_, address string, _ syscall.RawConn) error {
	if to, err := netip.ParseAddrPort(address); err != nil || !netrange.IsPublic(to.Addr()) {
		return errNotPublic
	}
	return nil
}
