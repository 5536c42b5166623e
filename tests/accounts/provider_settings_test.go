package accounts

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"switchboard/auth/provider/providertest"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// An oidcVisit is a browser, at an installation that lets in anyone from its issuer.
type oidcVisit struct {
	*visitor
	sb     *harness.Switchboard
	issuer *providertest.OIDC
}

func startOIDC(t *testing.T, settings ...string) oidcVisit {
	t.Parallel()
	harness.OnlyOnce(t)
	issuer := providertest.NewOIDC(t)
	sb := harness.Start(t, append(append(issuer.Settings(), "OIDC_ALLOW_SIGN_UP=true"), settings...)...)
	return oidcVisit{newVisitor(sb), sb, issuer}
}

func (v oidcVisit) signInWith(claims J) rig.Reply {
	return v.call(getRoute(v.issuer.Approve(v.open("/api/auth/oidc/login"), providertest.OIDCUser{Subject: "7", Token: claims})), nil).Want(200)
}

func TestAnEmailAddressFromAProviderIsNotShownAsAName(t *testing.T) {
	v := startOIDC(t)
	v.signInWith(J{"name": "ada@mail.example"}).Want(200, J{"user": J{"username": "ada", "displayName": "ada"}})
}

func TestDiscoveryFollowsARedirectAndTellsAWrongIssuerFromAnOutage(t *testing.T) {
	v := startOIDC(t)
	for _, trouble := range []providertest.Trouble{
		http.NotFound, providertest.Garbled,
		func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, r.URL.Path, http.StatusFound) },
	} {
		v.issuer.Fail("/.well-known/", trouble)
		v.call("GET /api/auth/oidc/login", nil).WantError(502, "PROVIDER_ERROR")
	}
	if !strings.Contains(v.sb.Logs(), "oidc.issuer") {
		t.Error("the log does not name the setting")
	}
	v.issuer.Fail("/.well-known/", providertest.Broken)
	v.call("GET /api/auth/oidc/login", nil).WantError(503, "PROVIDER_UNAVAILABLE")

	v.issuer.Fail("/.well-known/", func(w http.ResponseWriter, r *http.Request) {
		v.issuer.Fail("", nil)
		http.Redirect(w, r, r.URL.Path+"?moved", http.StatusMovedPermanently)
	})
	v.signInWith(nil)

	v.sb.Restart("OIDC_ISSUER=" + strings.Replace(v.issuer.URL, "http:", "https:", 1))
	v.call("GET /api/auth/oidc/login", nil).WantError(502, "PROVIDER_ERROR")
}

func TestOIDCScopesReplaceTheUsualOnes(t *testing.T) {
	v := startOIDC(t)
	for _, row := range [][2]string{{"", "openid profile email"}, {"openid", "openid"}, {"openid email", "openid email"}, {"email,groups", "openid email groups"}} {
		v.sb.Restart("OIDC_SCOPES=" + row[0])
		if asked, _ := url.Parse(v.open("/api/auth/oidc/login")); asked.Query().Get("scope") != row[1] {
			t.Errorf("with %q the browser is sent to %s", row[0], asked)
		}
	}
}

func TestAProvidersSessionHasALifeOfItsOwn(t *testing.T) {
	const day = 24 * time.Hour
	var tokens rig.Reply
	v := startOIDC(t)
	for _, row := range []struct {
		setting string
		life    time.Duration
	}{{"JWT_REFRESH_TTL_MS=90d", 7 * day}, {"JWT_REFRESH_TTL_MS=2d", 2 * day}, {"JWT_PROVIDER_SESSION_TTL_MS=30d", 30 * day}} {
		v.sb.Restart(row.setting)
		tokens = v.signInWith(nil)
		ends := time.UnixMilli(v.sb.SignedIn(tokens).Call("GET /api/auth/session", nil).Want(200).Int("session.expiresAt"))
		if life := ends.Sub(v.sb.Now()).Round(time.Hour); life != row.life {
			t.Errorf("after %s it lasts %s", row.setting, life)
		}
	}
	v.sb.Advance(29 * day)
	v.sb.Call("POST /api/auth/refresh", nil, "Authorization", "Bearer "+tokens.Str("refreshToken")).Want(200)
}
