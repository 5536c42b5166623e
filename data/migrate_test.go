package data

import (
	"path/filepath"
	"slices"
	"testing"
)

func TestUpgradeFindsTheAccountsThatABackendHasSignedIn(t *testing.T) {
	s := open(t, filepath.Join(t.TempDir(), "switchboard.db"))
	migration, err := migrationFiles.ReadFile("migrations/013_backend_accounts.sql")
	if err != nil {
		t.Fatal(err)
	}
	const before = `
		ALTER TABLE users DROP COLUMN known_to_backend;
		WITH names (name) AS (VALUES ('in-the-log'), ('has-a-session'), ('signed-in-alone'))
		INSERT INTO users (id, username, username_key, display_name, display_key, created_at)
			SELECT name, name, name, name, name, 0 FROM names;
		INSERT INTO audit_log (created_at, action, actor_id, actor_name, target_id, target_name, address, detail) VALUES
			(0, 'session.issue', '', '', 'in-the-log', '', '', ''),
			(0, 'user.update', '', '', 'signed-in-alone', '', '', '');
		INSERT INTO session_tokens (id, user_id, key_id, user_agent, created_at, expires_at) VALUES
			('first', 'has-a-session', 'a key', '', 0, 1),
			('second', 'signed-in-alone', '', '', 0, 1);`
	if _, err := s.writer.ExecContext(t.Context(), before+string(migration)); err != nil {
		t.Fatal(err)
	}

	known, err := list(t.Context(), s.Reader, column[string], `SELECT id FROM users WHERE known_to_backend ORDER BY id`)
	if err != nil || !slices.Equal(known, []string{"has-a-session", "in-the-log"}) {
		t.Errorf("got %v, %v", known, err)
	}
}
