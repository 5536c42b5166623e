package pushtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// The developer account that the APNs fake knows.
const (
	KeyID  = "KEY1234567"
	TeamID = "TEAM123456"
	Topic  = "com.example.app"
)

// APNs stands in for the Apple Push Notification service.
type APNs struct {
	*Inbox
	URL     string // HTTP/2 in the clear, for a server that is only given settings
	TLSURL  string // HTTP/2 over TLS, as Apple serves it
	KeyFile string

	key   *ecdsa.PrivateKey
	now   func() time.Time
	roots *x509.CertPool
}

func newAPNs(t testing.TB, now func() time.Time) *APNs {
	t.Helper()
	a := &APNs{Inbox: newInbox(t), key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), now: now, roots: x509.NewCertPool()}
	a.KeyFile = writeFile(t, "AuthKey_"+KeyID+".p8", toPEM(a.key))

	plain := httptest.NewUnstartedServer(http.HandlerFunc(a.send))
	plain.Config.Protocols = new(http.Protocols)
	plain.Config.Protocols.SetUnencryptedHTTP2(true)
	plain.Start()
	t.Cleanup(plain.Close)

	secure := httptest.NewUnstartedServer(http.HandlerFunc(a.send))
	secure.EnableHTTP2 = true
	secure.StartTLS()
	t.Cleanup(secure.Close)

	a.URL, a.TLSURL = plain.URL, secure.URL
	a.roots.AddCert(secure.Certificate())
	return a
}

// Trust returns a client's settings for TLSURL.
func (a *APNs) Trust() *tls.Config {
	return &tls.Config{RootCAs: a.roots, MinVersion: tls.VersionTLS12}
}

// APNsError is an error as APNs words it.
func APNsError(status int, reason string) Reply {
	return Reply{Status: status, Body: toJSON(map[string]string{"reason": reason})}
}

func (a *APNs) send(w http.ResponseWriter, r *http.Request) {
	device, isDevice := strings.CutPrefix(r.URL.Path, "/3/device/")
	_, hexErr := hex.DecodeString(device)
	_, expiryErr := strconv.ParseUint(r.Header.Get("apns-expiration"), 10, 64)
	topic, known := map[string]string{"alert": Topic, "background": Topic, "voip": Topic + ".voip"}[r.Header.Get("apns-push-type")]
	body, _ := io.ReadAll(r.Body)
	var payload map[string]any
	_ = json.Unmarshal(body, &payload)
	aps, hasAPS := payload["aps"].(map[string]any)
	inBackground := r.Header.Get("apns-push-type") == "background"

	for _, check := range []struct {
		passes bool
		status int
		reason string
	}{
		{r.ProtoMajor == 2, http.StatusHTTPVersionNotSupported, "NotHTTP2"},
		{r.Method == http.MethodPost, http.StatusMethodNotAllowed, "MethodNotAllowed"},
		{isDevice, http.StatusNotFound, "BadPath"},
		{a.authorized(r), http.StatusForbidden, "InvalidProviderToken"},
		{device != "" && hexErr == nil, http.StatusBadRequest, "BadDeviceToken"},
		{known, http.StatusBadRequest, "InvalidPushType"},
		{r.Header.Get("apns-topic") == topic, http.StatusBadRequest, "BadTopic"},
		{r.Header.Get("apns-priority") == "10" && !inBackground || r.Header.Get("apns-priority") == "5", http.StatusBadRequest, "BadPriority"},
		{expiryErr == nil, http.StatusBadRequest, "BadExpirationDate"},
		{len(r.Header.Get("apns-collapse-id")) <= 64, http.StatusBadRequest, "BadCollapseId"},
		{hasAPS && (!inBackground || len(aps) == 1 && aps["content-available"] == 1.0), http.StatusBadRequest, "PayloadEmpty"},
		{len(body) <= 4096, http.StatusRequestEntityTooLarge, "PayloadTooLarge"},
	} {
		if !check.passes {
			a.reject(w, r, APNsError(check.status, check.reason))
			return
		}
	}
	fields := map[string]string{}
	for name, value := range payload {
		if text, ok := value.(string); ok {
			fields[name] = text
		}
	}
	a.accept(w, r, Push{Token: device, Fields: fields, Body: string(body)}, Reply{Status: http.StatusOK})
}

func (a *APNs) authorized(r *http.Request) bool {
	var claims jwt.RegisteredClaims
	signed, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "bearer ")
	token, err := jwt.ParseWithClaims(signed, &claims, func(*jwt.Token) (any, error) { return &a.key.PublicKey, nil },
		jwt.WithValidMethods([]string{"ES256"}), jwt.WithIssuer(TeamID), jwt.WithIssuedAt(), jwt.WithTimeFunc(a.now))
	return isBearer && err == nil && token.Header["kid"] == KeyID && claims.IssuedAt != nil && a.now().Sub(claims.IssuedAt.Time) < time.Hour
}
