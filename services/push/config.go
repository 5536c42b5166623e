package push

import (
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"strings"
)

// Config holds the settings under "push". A service is off until its
// credential is set.
type Config struct {
	FCM     FCMConfig     `key:"fcm"`
	APNs    APNsConfig    `key:"apns"`
	WebPush WebPushConfig `key:"webPush"`
}

// FCMConfig holds the settings of Firebase Cloud Messaging.
type FCMConfig struct {
	CredentialsFile string `key:"credentialsFile" path:"true"`
	BaseURL         string `key:"baseUrl"`
}

// APNsConfig holds the settings of the Apple Push Notification service.
type APNsConfig struct {
	KeyFile string `key:"keyFile" path:"true"`
	KeyID   string `key:"keyId"`
	TeamID  string `key:"teamId"`
	Topic   string `key:"topic"` // the app's bundle id
	Sandbox bool   `key:"sandbox"`
	BaseURL string `key:"baseUrl"` // if empty, Sandbox chooses
}

// WebPushConfig holds the settings of Web Push.
type WebPushConfig struct {
	Subject      string   `key:"subject"`
	AllowedHosts []string `key:"allowedHosts"`
}

// DefaultConfig returns the defaults, under which nothing is pushed.
func DefaultConfig() Config {
	return Config{
		FCM: FCMConfig{BaseURL: "https://fcm.googleapis.com"},
		WebPush: WebPushConfig{AllowedHosts: []string{
			"fcm.googleapis.com", "jmt17.google.com", // Chrome and its relatives
			"push.services.mozilla.com",
			"push.apple.com",
			"notify.windows.com",
		}},
	}
}

// Validate reports bad settings by their keys. The key files are read later,
// when the service starts.
func (c Config) Validate() error {
	return errors.Join(checkBaseURL("push.fcm.baseUrl", c.FCM.BaseURL), c.APNs.validate(), c.WebPush.validate())
}

func (c APNsConfig) validate() error {
	if c.KeyFile == "" && c.KeyID == "" && c.TeamID == "" && c.Topic == "" {
		return nil
	}
	switch {
	case c.KeyFile == "":
		return errors.New("push.apns.keyFile must name the .p8 key from Apple")
	case c.KeyID == "":
		return errors.New("push.apns.keyId must be the id of the key in push.apns.keyFile")
	case c.TeamID == "":
		return errors.New("push.apns.teamId must be the id of your Apple developer team")
	case c.Topic == "" || strings.ContainsFunc(c.Topic, notVisibleASCII):
		return errors.New("push.apns.topic must be the app's bundle id, like com.example.app")
	case c.BaseURL != "":
		return checkBaseURL("push.apns.baseUrl", c.BaseURL)
	}
	return nil
}

func (c WebPushConfig) validate() error {
	if c.Subject != "" && !isContact(c.Subject) {
		return fmt.Errorf("push.webPush.subject must be a contact like mailto:you@example.com or https://example.com, not %q", c.Subject)
	}
	_, err := parseAllowlist(c.AllowedHosts)
	return err
}

// isContact reports whether push services accept subject as a way to reach
// the operator. A bare address stands for its mailto: form.
func isContact(subject string) bool {
	if u, err := url.Parse(subject); err == nil && strings.HasPrefix(subject, "https://") {
		return u.Hostname() != ""
	}
	bare := strings.TrimPrefix(subject, "mailto:")
	address, err := mail.ParseAddress(bare)
	return err == nil && address.Address == bare
}

func checkBaseURL(key, value string) error {
	u, err := url.Parse(value)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" {
		return fmt.Errorf("%s must be an http or https URL, not %q", key, value)
	}
	return nil
}

func notVisibleASCII(r rune) bool { return r <= ' ' || r > '~' }
