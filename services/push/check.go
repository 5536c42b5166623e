package push

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/oauth2"
)

// ErrUntried says that a credential is well formed, and its service could not be asked about it.
var ErrUntried = errors.New("it is well formed, but the service gave no answer about it; check this machine's way to the internet")

// A CheckResult is what Check found of one service's credential.
type CheckResult struct {
	Setting string
	Proved  string // what is known if Err is nil
	Err     error
}

// Check loads the credential of each service that is on, and shows it to that
// service. No device gets a push.
func Check(ctx context.Context, cfg Config) (results []CheckResult) {
	if cfg.FCM.CredentialsFile != "" {
		results = append(results, CheckResult{"push.fcm.credentialsFile", "Google accepts it", checkFCM(ctx, cfg.FCM)})
	}
	if cfg.APNs.KeyFile != "" {
		results = append(results, CheckResult{"push.apns.keyFile", "Apple has no objection to it", checkAPNs(ctx, cfg.APNs)})
	}
	if cfg.WebPush.Subject != "" {
		results = append(results, CheckResult{"push.webPush.subject", "well formed; the server makes the key itself", nil})
	}
	return results
}

func checkFCM(ctx context.Context, cfg FCMConfig) error {
	sender, err := newFCM(cfg, time.Now)
	if err != nil {
		return err
	}
	defer sender.client.CloseIdleConnections()
	_, err = sender.accessToken(ctx, "")
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refused.Response.StatusCode < http.StatusInternalServerError {
		return fmt.Errorf("signing in is refused (%s): make a new key for the service account, and check this machine's clock",
			gjson.GetBytes(refused.Body, "error"))
	} else if err != nil {
		return fmt.Errorf("%w (%w)", ErrUntried, err)
	}
	return nil
}

// checkAPNs addresses a token that no device has, since Apple has no way to only sign in.
func checkAPNs(ctx context.Context, cfg APNsConfig) error {
	sender, err := newAPNs(cfg, time.Now)
	if err != nil {
		return err
	}
	defer sender.client.CloseIdleConnections()
	token, err := sender.providerToken("")
	if err != nil {
		return err
	}
	header := http.Header{"Authorization": {"bearer " + token}, "Apns-Topic": {cfg.Topic}, "Apns-Push-Type": {"alert"}, "Apns-Priority": {"5"}, "Apns-Expiration": {"0"}}
	reply, err := postJSON(ctx, sender.client, sender.url+strings.Repeat("0", 64), header, map[string]any{"aps": struct{}{}})
	switch reason := gjson.GetBytes(reply.body, "reason").String(); {
	case err != nil:
		return fmt.Errorf("%w (%w)", ErrUntried, err)
	case reply.ok(), reason == "BadDeviceToken", reason == "Unregistered":
		return nil
	case reply.status >= http.StatusInternalServerError, reply.status == http.StatusTooManyRequests:
		return fmt.Errorf("%w (status %d)", ErrUntried, reply.status)
	default:
		return fmt.Errorf("the service refuses it (%d %s): check push.apns.keyId, teamId, topic and sandbox, and this machine's clock", reply.status, reason)
	}
}
