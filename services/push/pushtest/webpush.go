package pushtest

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// Subject is the contact that the Web Push fake expects.
const Subject = "mailto:ops@example.com"

var (
	vapidHeader = regexp.MustCompile(`^vapid t=([\w.-]+), ?k=([\w-]+)$`)
	webTopic    = regexp.MustCompile(`^[\w-]{0,32}$`)
	webUrgency  = regexp.MustCompile(`^(|very-low|low|normal|high)$`)
	base64URL   = base64.RawURLEncoding
)

// WebPush stands in for a browser and its vendor's push service.
type WebPush struct {
	*Inbox
	URL      string
	browsers sync.Map // by endpoint
}

type browser struct {
	key      *ecdh.PrivateKey
	auth     []byte
	vapidKey string // the only sender that it takes pushes from
}

func newWebPush(t testing.TB) *WebPush {
	t.Helper()
	p := &WebPush{Inbox: newInbox(t)}
	server := httptest.NewServer(http.HandlerFunc(p.send))
	t.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// subscribe does what a browser's pushManager.subscribe does, and returns the
// subscription's JSON.
func (p *WebPush) subscribe(vapidKey string) string {
	b := browser{key: must(ecdh.P256().GenerateKey(rand.Reader)), auth: make([]byte, 16), vapidKey: vapidKey}
	must(rand.Read(b.auth))
	endpoint := p.URL + "/send/" + rand.Text()
	p.browsers.Store(endpoint, b)
	return toJSON(map[string]any{"endpoint": endpoint, "expirationTime": nil, "keys": map[string]string{
		"p256dh": base64URL.EncodeToString(b.key.PublicKey().Bytes()), "auth": base64URL.EncodeToString(b.auth),
	}})
}

func (p *WebPush) send(w http.ResponseWriter, r *http.Request) {
	endpoint := p.URL + r.URL.Path
	found, _ := p.browsers.Load(endpoint)
	b, subscribed := found.(browser)
	_, ttlErr := strconv.ParseUint(r.Header.Get("TTL"), 10, 32)
	body, _ := io.ReadAll(r.Body)
	switch {
	case !subscribed || r.Method != http.MethodPost:
		p.reject(w, r, Reply{Status: http.StatusNotFound, Body: "no such subscription"})
	case !p.authorized(r, b):
		p.reject(w, r, Reply{Status: http.StatusForbidden, Body: `{"reason":"BadJwtToken"}`})
	case ttlErr != nil, !webTopic.MatchString(r.Header.Get("Topic")), !webUrgency.MatchString(r.Header.Get("Urgency")),
		r.Header.Get("Content-Encoding") != "aes128gcm":
		p.reject(w, r, Reply{Status: http.StatusBadRequest, Body: "bad header"})
	case len(body) > 4096:
		p.reject(w, r, Reply{Status: http.StatusRequestEntityTooLarge})
	default:
		plain, err := b.decrypt(body)
		push := Push{Token: endpoint, Body: string(plain)}
		if err = errors.Join(err, json.Unmarshal(plain, &push.Fields)); err != nil {
			p.reject(w, r, Reply{Status: http.StatusBadRequest, Body: err.Error()})
			return
		}
		p.accept(w, r, push, Reply{Status: http.StatusCreated})
	}
}

// authorized checks the VAPID header, by RFC 8292.
func (p *WebPush) authorized(r *http.Request, b browser) bool {
	parts := vapidHeader.FindStringSubmatch(r.Header.Get("Authorization"))
	if parts == nil || parts[2] != b.vapidKey {
		return false
	}
	var claims jwt.RegisteredClaims
	_, err := jwt.ParseWithClaims(parts[1], &claims, func(*jwt.Token) (any, error) {
		return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), must(base64URL.DecodeString(b.vapidKey)))
	}, jwt.WithValidMethods([]string{"ES256"}), jwt.WithAudience(p.URL), jwt.WithSubject(Subject), jwt.WithExpirationRequired())
	return err == nil && time.Until(claims.ExpiresAt.Time) <= 24*time.Hour
}

// decrypt opens a body of one record, by RFC 8291.
func (b browser) decrypt(body []byte) ([]byte, error) {
	const header = 16 + 4 + 1 + 65 // salt, record size, key length, key
	if len(body) < header || body[20] != 65 || len(body)-header > int(binary.BigEndian.Uint32(body[16:])) {
		return nil, errors.New("bad record header")
	}
	salt, senderKey := body[:16], body[21:header]
	sender, err := ecdh.P256().NewPublicKey(senderKey)
	if err != nil {
		return nil, err
	}
	info := "WebPush: info\x00" + string(b.key.PublicKey().Bytes()) + string(senderKey)
	material := must(hkdf.Key(sha256.New, must(b.key.ECDH(sender)), b.auth, info, 32))
	key := must(hkdf.Key(sha256.New, material, salt, "Content-Encoding: aes128gcm\x00", 16))
	nonce := must(hkdf.Key(sha256.New, material, salt, "Content-Encoding: nonce\x00", 12))
	padded, err := must(cipher.NewGCM(must(aes.NewCipher(key)))).Open(nil, nonce, body[header:], nil)
	if err != nil {
		return nil, err
	}
	plain, delimited := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{2})
	if !delimited {
		return nil, errors.New("bad padding")
	}
	return plain, nil
}
