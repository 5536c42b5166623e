package pushtest

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const serviceAccount = "push@demo-project.iam.gserviceaccount.com"

var (
	rsaKey      = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
	fcmTTL      = regexp.MustCompile(`^\d+s$`)
	fcmReserved = regexp.MustCompile(`^(from$|message_type$|gcm|google)`)
)

// FCM stands in for Firebase Cloud Messaging and for Google's token endpoint.
type FCM struct {
	*Inbox
	URL             string
	CredentialsFile string

	SignIns  atomic.Int32 // how many access tokens were issued
	Disabled atomic.Bool  // refuse to issue any, as for a deleted key
	issued   sync.Map
}

func newFCM(t testing.TB) *FCM {
	t.Helper()
	f := &FCM{Inbox: newInbox(t)}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /token", f.signIn)
	mux.HandleFunc("POST /v1/projects/demo-project/messages:send", f.send)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	f.URL = server.URL
	f.CredentialsFile = writeFile(t, "service-account.json", toJSON(map[string]string{
		"type": "service_account", "project_id": "demo-project", "client_email": serviceAccount,
		"private_key_id": "key-1", "private_key": toPEM(rsaKey()), "token_uri": f.URL + "/token",
	}))
	return f
}

// FCMError is an error as FCM words it. code may be empty.
func FCMError(status int, code, message string) Reply {
	problem := map[string]any{"code": status, "message": message}
	if code != "" {
		problem["details"] = []any{
			map[string]any{"@type": "type.googleapis.com/google.rpc.DebugInfo"},
			map[string]any{"@type": "type.googleapis.com/google.firebase.fcm.v1.FcmError", "errorCode": code},
		}
	}
	return Reply{Status: status, Body: toJSON(map[string]any{"error": problem})}
}

func (f *FCM) signIn(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, 1<<16)
	claims := jwt.MapClaims{}
	token, err := jwt.ParseWithClaims(r.PostFormValue("assertion"), claims, func(*jwt.Token) (any, error) { return &rsaKey().PublicKey, nil },
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithIssuer(serviceAccount), jwt.WithAudience(f.URL+"/token"),
		jwt.WithExpirationRequired(), jwt.WithIssuedAt(), jwt.WithLeeway(time.Minute))
	refusal := Reply{Status: http.StatusBadRequest, Body: `{"error":"invalid_grant"}`}
	switch {
	case err != nil, token.Header["kid"] != "key-1", claims["scope"] != "https://www.googleapis.com/auth/firebase.messaging",
		r.PostFormValue("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer":
		f.reject(w, r, refusal)
	case f.Disabled.Load():
		refusal.write(w, r)
	default:
		access := rand.Text()
		f.issued.Store("Bearer "+access, true)
		f.SignIns.Add(1)
		Reply{Status: http.StatusOK, Body: toJSON(map[string]any{"access_token": access, "token_type": "Bearer", "expires_in": 3599})}.write(w, r)
	}
}

func (f *FCM) send(w http.ResponseWriter, r *http.Request) {
	if _, known := f.issued.Load(r.Header.Get("Authorization")); !known {
		f.reject(w, r, FCMError(http.StatusUnauthorized, "", "Request had invalid authentication credentials."))
		return
	}
	var request struct {
		Message struct {
			Token        string
			Data         map[string]string
			Notification struct{ Title, Body string }
			Android      struct {
				Priority, TTL string
				CollapseKey   string `json:"collapse_key"`
			}
		}
	}
	body, _ := io.ReadAll(r.Body)
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	m := &request.Message
	valid := decoder.Decode(&request) == nil && m.Token != "" && len(toJSON(m.Data)) <= 4096 && fcmTTL.MatchString(m.Android.TTL) &&
		(strings.EqualFold(m.Android.Priority, "high") || strings.EqualFold(m.Android.Priority, "normal"))
	for key := range m.Data {
		valid = valid && !fcmReserved.MatchString(key)
	}
	if !valid {
		f.reject(w, r, FCMError(http.StatusBadRequest, "INVALID_ARGUMENT", "Invalid message: "+string(body)))
		return
	}
	f.accept(w, r, Push{Token: m.Token, Fields: m.Data, Body: string(body)},
		Reply{Status: http.StatusOK, Body: `{"name":"projects/demo-project/messages/1"}`})
}
