package turn

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"switchboard/data"
)

const (
	secretName = "turn"
	// idMark comes before a secret's id, at the end of a username and of the stored secret.
	idMark = "#"
	// pickUpTime is how long after a rotation an instance may still sign with the old secret.
	pickUpTime = time.Minute
	// longestCall is how long a retired secret outlasts its credentials, for the relays that they began.
	longestCall = 7 * 24 * time.Hour
)

// A secret is a signer, with the id by which a username names it. pion asks for
// the one key of a username, so several cannot be tried in turn. turn.secret has no
// id, and neither has the stored secret until it is first rotated.
type secret struct {
	signer
	id         string
	lastExpiry time.Time // of any credential that it can have signed; zero while it signs
}

// A keyRing holds the secret that signs, and after it the retired ones that still verify.
type keyRing struct {
	opts    Options
	secrets atomic.Pointer[[]secret]
}

// storesSecret reports whether the secret is the server's own, which a rotation can replace.
func (c Config) storesSecret() bool { return c.Embedded() && c.Secret == "" }

func loadKeyRing(ctx context.Context, opts Options) (*keyRing, error) {
	ring := &keyRing{opts: opts}
	ring.secrets.Store(&[]secret{{signer: signer(opts.Config.Secret)}})
	if opts.Config.storesSecret() {
		if _, err := opts.Store.Secret(ctx, secretName, func() (string, error) { return rand.Text(), nil }); err != nil {
			return nil, fmt.Errorf("load the TURN secret: %w", err)
		}
	}
	return ring, ring.reload(ctx)
}

func (ring *keyRing) reload(ctx context.Context) error {
	if !ring.opts.Config.storesSecret() {
		return nil
	}
	stored, err := ring.opts.Store.SigningKeys(ctx, secretName, ring.opts.Now().UnixMilli())
	if err != nil {
		return fmt.Errorf("load the TURN secret: %w", err)
	}
	secrets := make([]secret, len(stored))
	for i, key := range stored {
		secrets[i].signer = signer(key.Value)
		_, secrets[i].id, _ = strings.Cut(key.Value, idMark)
		if key.RetiredAt != 0 {
			secrets[i].lastExpiry = time.UnixMilli(key.RetiredAt).Add(pickUpTime + ring.opts.Config.CredentialTTL)
		}
	}
	ring.secrets.Store(&secrets)
	return nil
}

// sign returns a credential.
func (ring *keyRing) sign(h holder, expiry time.Time) (name, password string) {
	current := (*ring.secrets.Load())[0]
	if name = username(h, expiry); current.id != "" {
		name += idMark + current.id
	}
	return name, current.password(name)
}

// open reads a username, and returns the key that its requests must be signed with.
func (ring *keyRing) open(name string) (h holder, expiry time.Time, key []byte, ok bool) {
	named, id, _ := strings.Cut(name, idMark)
	h, expiry, ok = parseUsername(named)
	for _, s := range *ring.secrets.Load() {
		if ok && s.id == id && (s.lastExpiry.IsZero() || !expiry.After(s.lastExpiry)) {
			return h, expiry, s.key(name), true
		}
	}
	return h, expiry, nil, false
}

// RotateSecret replaces the stored secret, which running servers then pick up.
// The old one verifies what it signed, unless atOnce.
func RotateSecret(ctx context.Context, tx *data.Tx, cfg Config, now time.Time, atOnce bool) error {
	const idLength = 8
	keepUntil := now.Add(cfg.CredentialTTL + longestCall).UnixMilli()
	if atOnce {
		keepUntil = 0
	}
	return tx.RotateKey(ctx, secretName, rand.Text()+idMark+rand.Text()[:idLength], now.UnixMilli(), keepUntil)
}
