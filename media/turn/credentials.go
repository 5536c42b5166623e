package turn

import (
	"crypto/hmac"
	"crypto/sha1" // the scheme that TURN servers share is defined with HMAC-SHA1
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"
	"time"

	pion "github.com/pion/turn/v5"
)

const realm = "switchboard"

// A signer is a shared secret of the TURN REST scheme, which coturn calls
// use-auth-secret. A password is the signature of its username, so any holder
// of the secret can check it without storing anything.
type signer string

func (s signer) password(username string) string {
	mac := hmac.New(sha1.New, []byte(s))
	mac.Write([]byte(username))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// key is what a client that knows the password signs its requests with.
func (s signer) key(username string) []byte {
	return pion.GenerateAuthKey(username, realm, s.password(username))
}

// A holder is whom a credential was made for. Another program that knows turn.secret can make
// a credential that names no session. Such a credential is checked against the account alone.
type holder struct{ userID, sessionID string }

// prober holds the credential of ProbeServers, which needs no account.
var prober = holder{sessionID: "probe"}

func (h holder) hasSession() bool { return h.sessionID != "" && h != prober }

// String is "user" or "user/session". It escapes the ids, as an imported one
// may hold a colon or a slash.
func (h holder) String() string {
	if h.sessionID == "" {
		return url.QueryEscape(h.userID)
	}
	return url.QueryEscape(h.userID) + "/" + url.QueryEscape(h.sessionID)
}

func parseHolder(text string) (h holder, ok bool) {
	user, session, _ := strings.Cut(text, "/")
	var userErr, sessionErr error
	h.userID, userErr = url.QueryUnescape(user)
	h.sessionID, sessionErr = url.QueryUnescape(session)
	return h, userErr == nil && sessionErr == nil && (h.userID != "" || h == prober)
}

func username(h holder, expiry time.Time) string {
	return strconv.FormatInt(expiry.Unix(), 10) + ":" + h.String()
}

func parseUsername(username string) (h holder, expiry time.Time, ok bool) {
	stamp, rest, _ := strings.Cut(username, ":")
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	h, ok = parseHolder(rest)
	return h, time.Unix(seconds, 0), ok && err == nil
}
