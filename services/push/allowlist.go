package push

import (
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
)

// An allowlist says which Web Push endpoints may be contacted. An endpoint
// comes from a user, and could otherwise aim the server at its own network.
type allowlist struct {
	suffixes []string // domains, reached over https on port 443 at public addresses
	origins  []string // exact origins, which the operator vouches for wherever they are
}

func parseAllowlist(entries []string) (allowlist, error) {
	var list allowlist
	for _, entry := range entries {
		bad := fmt.Errorf("push.webPush.allowedHosts: %q is neither a domain like push.example.com nor an origin like https://push.example.com:8443", entry)
		entry = strings.TrimSuffix(strings.ToLower(entry), "/")
		if !strings.Contains(entry, "://") {
			domain := strings.TrimPrefix(strings.TrimPrefix(entry, "*"), ".")
			if domain == "" || strings.ContainsAny(domain, ":/*@") || strings.ContainsFunc(domain, notVisibleASCII) {
				return allowlist{}, bad
			}
			list.suffixes = append(list.suffixes, domain)
			continue
		}
		u, err := url.Parse(entry)
		if err != nil || defaultPorts[u.Scheme] == "" || u.Hostname() == "" || entry != u.Scheme+"://"+u.Host {
			return allowlist{}, bad
		}
		list.origins = append(list.origins, origin(u))
	}
	return list, nil
}

// vouches reports whether the endpoint's whole origin is listed.
func (l allowlist) vouches(endpoint *url.URL) bool {
	return slices.Contains(l.origins, origin(endpoint))
}

func (l allowlist) allows(endpoint *url.URL) bool {
	if endpoint.User != nil {
		return false
	}
	return l.vouches(endpoint) || slices.ContainsFunc(l.suffixes, func(domain string) bool {
		o := origin(endpoint)
		return o == "https://"+domain+":443" || endpoint.Scheme == "https" && strings.HasSuffix(o, "."+domain+":443")
	})
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// origin spells u's origin in one way: lower case, with its port.
func origin(u *url.URL) string {
	port := u.Port()
	if port == "" {
		port = defaultPorts[u.Scheme]
	}
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), port)
}
