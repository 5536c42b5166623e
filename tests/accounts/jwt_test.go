package accounts

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func loginForJWT(u *harness.User) rig.Reply {
	u.SB.T.Helper()
	return u.SB.Call("POST /api/users/login", J{"username": u.Name, "password": harness.Password, "tokenFormat": "jwt"}).Want(200)
}

func TestBackendVerifiesAnAccessTokenByTheJWKS(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	tokens := loginForJWT(root)
	sb.Restart()
	var key jose.JSONWebKey
	if err := key.UnmarshalJSON([]byte(sb.Call("GET /.well-known/jwks.json", nil).Want(200).Get("keys.0").Raw)); err != nil || !key.IsPublic() {
		t.Fatalf("the published key is not a public one: %v", err)
	}
	verify := func(token string) (*jwt.Token, error) {
		return jwt.Parse(token, func(*jwt.Token) (any, error) { return key.Key, nil }, jwt.WithExpirationRequired())
	}
	access, err := verify(tokens.Str("token"))
	if err != nil || access.Header["kid"] != key.KeyID {
		t.Fatalf("the access token is %v: %v", access, err)
	}
	claims := access.Claims.(jwt.MapClaims)
	sid := sb.SignedIn(tokens).Call("GET /api/auth/session", nil).Want(200).Str("session.id")
	if claims["sub"] != root.ID || claims["sid"] != sid || claims["username"] != "root" || claims["role"] != "admin" ||
		claims["exp"].(float64)-claims["iat"].(float64) != 3600 || int64(claims["exp"].(float64))*1000 != tokens.Int("expiresAt") {
		t.Errorf("the claims are %v", claims)
	}
	if _, err := verify(tokens.Str("refreshToken")); err == nil {
		t.Error("a backend would take the refresh token for an access token")
	}
}

func TestForgedOrMisusedJWTFails(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	tokens := loginForJWT(ada)
	access, refresh := tokens.Str("token"), tokens.Str("refreshToken")
	sign := func(method jwt.SigningMethod, key any) string {
		token, err := jwt.NewWithClaims(method, harness.ClaimsOf(t, access)).SignedString(key)
		if err != nil {
			t.Fatal(err)
		}
		return token
	}
	otherKey, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	parts := strings.Split(access, ".")
	parts[1] = strings.Split(loginForJWT(ben).Str("token"), ".")[1]
	for _, forged := range []string{
		sign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType),
		sign(jwt.SigningMethodHS256, []byte(sb.Call("GET /.well-known/jwks.json", nil).Get("keys.0").Raw)),
		sign(jwt.SigningMethodES256, otherKey),
		strings.Join(parts, "."),
		"..",
	} {
		(&harness.User{SB: sb, Token: forged}).WantSignedOut()
		sb.Refresh(forged).WantError(401, "UNAUTHORIZED")
	}
	(&harness.User{SB: sb, Token: refresh}).WantSignedOut()
	sb.Refresh(access).WantError(401, "UNAUTHORIZED")
	sb.Refresh(ada.Token).WantError(401, "UNAUTHORIZED")
	sb.SignedIn(tokens).WantSignedIn()
}

func TestRefreshExtendsTheSessionUntilItEnds(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	tokens := loginForJWT(sb.SignUp("ada"))
	for range 2 {
		sb.Advance(6 * 24 * time.Hour)
		sb.SignedIn(tokens).Call("GET /api/profiles", nil).WantError(401, "TOKEN_EXPIRED")
		tokens = sb.Refresh(tokens.Str("refreshToken")).Want(200)
		sb.SignedIn(tokens).WantSignedIn()
	}
	sb.Advance(7 * 24 * time.Hour)
	sb.SignedIn(tokens).WantSignedOut()
	sb.Refresh(tokens.Str("refreshToken")).WantError(401, "UNAUTHORIZED")
}

func TestExpiredJWTIsToldToRefreshWhereAStrangerIsRefused(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignedIn(loginForJWT(sb.SignUp("ada")))
	open, private := ada.CreateServer("open"), ada.CreateServer("private", J{"isPrivate": true})
	sb.Advance(time.Hour)
	ada.At(open, "GET", nil).Want(200)
	ada.At(private, "GET", nil).WantError(401, "TOKEN_EXPIRED")
}

func TestRefreshTokenWorksUntilItsSuccessorIsUsed(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	for _, stale := range []string{"the token that was replaced", "another successor of it"} {
		first := loginForJWT(ada).Str("refreshToken")
		sb.WantCounts(harness.AtOnce(6, func(int) rig.Reply { return sb.Refresh(first) }), map[string]int{"200": 6}) // replies that were lost
		sibling := sb.Refresh(first).Want(200).Str("refreshToken")
		latest := sb.Refresh(sb.Refresh(first).Want(200).Str("refreshToken")).Want(200)

		if stale == "another successor of it" {
			first = sibling
		}
		sb.Refresh(first).WantError(401, "UNAUTHORIZED")
		sb.SignedIn(latest).WantSignedOut()
		sb.Refresh(latest.Str("refreshToken")).WantError(401, "UNAUTHORIZED")
	}
	ada.WantSignedIn()
}
