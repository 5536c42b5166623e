package communities

import (
	"database/sql"
	"testing"

	"switchboard/server/config"
	"switchboard/tests/harness"
)

func TestRowsThatAnOlderVersionWroteAreFoundWithoutAccents(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	rename(ada, "Zoë")
	club := ada.CreateServer("Café")
	cfg, err := config.Load(sb.Dir, sb.Environ)
	if err != nil {
		t.Fatal(err)
	}
	driver, source := "pgx", cfg.DatabaseURL
	if source == "" {
		driver, source = "sqlite3", sb.Dir+"/switchboard.db"
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	_, err = db.ExecContext(t.Context(), `
		UPDATE users SET search_key = '', lookalike_key = ''; UPDATE servers SET words = 'café'; UPDATE server_settings SET version = 0`)
	if err != nil {
		t.Fatal(err)
	}

	sb.Restart()
	sb.Call("GET /api/servers?q=cafe", nil).Want(200, J{"servers": []J{{"name": "Café", "version": 1}}})
	wantFound(club, "q=zoe", 1, ada)
	sb.Call("POST /api/users/register", J{"username": "\u0430da", "password": harness.Password}).WantError(409, "USERNAME_TAKEN")
}
