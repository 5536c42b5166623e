package turn

import (
	"cmp"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"switchboard/data"
)

// An ICEServer is a browser's RTCIceServer.
type ICEServer struct {
	URLs       []string `json:"urls"`
	Username   string   `json:"username,omitempty"`
	Credential string   `json:"credential,omitempty"`
}

// A Grant is a browser's RTCConfiguration, with the time when it stops working.
type Grant struct {
	ICEServers []ICEServer `json:"iceServers"`
	ExpiresAt  int64       `json:"expiresAt" doc:"When the credentials stop working for new calls"`
}

// maxGuestCredentialTTL is short, since anyone can become a guest, and an outside TURN server cannot revoke a credential.
const maxGuestCredentialTTL = 10 * time.Minute

// Grant returns the ICE servers, with fresh credentials for the session.
func (s *Service) Grant(session data.Session) Grant { return s.grant(session, s.cfg.CredentialTTL) }

// GrantToGuest is Grant with credentials that expire soon.
func (s *Service) GrantToGuest(session data.Session) Grant {
	return s.grant(session, min(s.cfg.CredentialTTL, maxGuestCredentialTTL))
}

func (s *Service) grant(session data.Session, ttl time.Duration) Grant {
	expiry := s.now().Add(ttl).Truncate(time.Second) // credentials count in seconds
	if !s.cfg.Embedded() {
		// An outside server cannot look a session up, and counts its quota by the whole name.
		return Grant{s.servers(holder{userID: session.UserID}, expiry), expiry.UnixMilli()}
	}
	return Grant{s.servers(holder{session.UserID, session.ID}, expiry), min(expiry.UnixMilli(), session.ExpiresAt)}
}

func (s *Service) servers(h holder, expiry time.Time) []ICEServer {
	name, password := s.keys.sign(h, expiry)
	return slices.DeleteFunc([]ICEServer{
		{URLs: s.urls.stun},
		{URLs: s.urls.signed, Username: name, Credential: password},
		{URLs: s.urls.hosted, Username: s.cfg.Username, Credential: s.cfg.Password},
	}, func(server ICEServer) bool { return len(server.URLs) == 0 })
}

// urls are the servers to offer, by the credentials that they take.
type urls struct {
	stun   []string // none
	signed []string // those made with the shared secret
	hosted []string // turn.username and turn.password
}

func listURLs(cfg Config, publicURL string) (list urls) {
	// A host name is offered as it is, so that a grant outlives a change of address.
	for _, host := range cfg.publicHosts() {
		at := net.JoinHostPort(host, strconv.Itoa(cfg.Port))
		list.stun = append(list.stun, "stun:"+at)
		list.signed = append(list.signed, "turn:"+at+"?transport=udp", "turn:"+at+"?transport=tcp")
	}
	// Over TLS, the host has to be the one that the certificate names.
	if site, err := url.Parse(publicURL); err == nil {
		secure := func(port string) string { return "turns:" + net.JoinHostPort(site.Hostname(), port) + "?transport=tcp" }
		if cfg.TLS {
			list.signed = append(list.signed, secure(cmp.Or(site.Port(), "443")))
		}
		if cfg.TLSPort != 0 {
			list.signed = slices.Compact(append(list.signed, secure(strconv.Itoa(cfg.TLSPort))))
		}
	}
	for _, outside := range cfg.URLs {
		switch {
		case !strings.HasPrefix(strings.ToLower(outside), "turn"):
			list.stun = append(list.stun, outside)
		case cfg.Username != "":
			list.hosted = append(list.hosted, outside)
		default:
			list.signed = append(list.signed, outside)
		}
	}
	return list
}
