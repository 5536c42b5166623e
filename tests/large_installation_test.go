package tests

import (
	"context"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/tests/rig"
)

// numbersUpTo begins a statement that can select i from n, which holds 1 to last.
func numbersUpTo(last int) string {
	return fmt.Sprintf(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d) `, last)
}

// writes counts the write transactions that the first instance has run.
func (sb *switchboard) writes() uint64 {
	families, _ := sb.instances[0].Metrics().Gather()
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if family.GetName() == "switchboard_store_seconds" && m.GetLabel()[0].GetValue() == "write" {
				return m.GetHistogram().GetSampleCount()
			}
		}
	}
	return 0
}

func TestSignInsAndTokenChecksDoNotWaitBehindScans(t *testing.T) {
	t.Parallel()
	sb := startOne(t)
	ada := sb.signUp("ada")
	store, db := sb.openStore(), sb.database()
	// From here on, a query of the members table never finishes.
	if form == formSQLite {
		execSQL(t, db, `ALTER TABLE members RENAME TO real_members;
			CREATE VIEW members AS %s SELECT i AS seq, 'other' || i AS server_id, '' AS user_id FROM n`, numbersUpTo(1<<60))
	} else {
		execSQL(t, db, `BEGIN; LOCK TABLE members`)
	}

	// The deadline replaces the store's own timeout, so that only hanging up ends the searches.
	searching, hangUp := context.WithTimeout(t.Context(), time.Hour)
	defer hangUp()
	var searches sync.WaitGroup
	for range 50 {
		searches.Go(func() {
			if _, err := store.MemberIDs(searching, "club", ""); !fault.Is(err, fault.KindUnavailable) {
				t.Errorf("a search that was given up returned %v", err)
			}
		})
	}
	wantToReturn(t, "token checks and sign-ins", func() {
		for i := range 50 {
			_, err := store.SessionByToken(t.Context(), sha256Of(ada.token))
			if err == nil {
				err = store.Write(t.Context(), func(tx *data.Tx) error {
					return tx.AddSession(t.Context(), data.Session{ID: fmt.Sprint(i), UserID: ada.id}, "")
				})
			}
			if err != nil {
				t.Error(err)
				return
			}
		}
	})

	hangUp()
	wantToReturn(t, "the searches whose callers hung up", searches.Wait)
	if found, err := store.Profiles(t.Context(), data.ProfileFilter{Query: "ada"}, data.Page{Limit: 1}); len(found) != 1 {
		t.Errorf("the next search found %v, %v", found, err)
	}
}

func wantToReturn(t *testing.T, what string, f func()) {
	t.Helper()
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		f()
	}()
	select {
	case <-returned:
	case <-time.After(rig.Patience):
		t.Fatalf("%s did not return", what)
	}
}

func TestTotalsFollowEveryKindOfChange(t *testing.T) {
	t.Parallel()
	sb := start(t, openSignUp)
	sb.clock.Stop() // or the one-minute session could expire before it is counted
	root := sb.setUp()
	want := func(users, locked, sessions, servers int) {
		t.Helper()
		sb.wantProfiles(users)
		root.call("GET /api/admin/stats", nil).Want(200, J{"users": users, "lockedUsers": locked, "sessions": sessions, "servers": servers})
	}
	key, guest := root.makeKey("ISSUE_SESSIONS"), sb.guest("Gus")
	sb.guest("Gil")
	want(1, 0, 1, 0)

	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	ben.again()
	club := ada.createServer("Chess club")
	key.issue(J{"userId": "cy"})
	key.issue(J{"userId": "cy", "ttlMs": 60_000})
	want(4, 0, 6, 1)

	sb.advance(time.Minute)
	want(4, 0, 5, 1)
	root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)
	guest.logOut()
	want(4, 0, 4, 1)
	sb.sweep()
	want(4, 0, 4, 1)

	ada.at(club, "DELETE", nil).Want(200)
	sb.command("", "user", "lock", "ada")
	sb.importUsers(fmt.Sprintf("username,passwordHash\ndee,%[1]s\neve,%[1]s\n", bcryptOf(password)))
	want(6, 1, 3, 0)

	execSQL(t, sb.database(), `DELETE FROM users WHERE username IN ('ada', 'ben')`)
	want(4, 0, 1, 0)
	sb.restart()
	sb.sweep()
	want(4, 0, 1, 0)

	backup := filepath.Join(t.TempDir(), "backup.db")
	sb.command("", "backup", backup)
	sb.signUp("fay").createServer("Go club")
	want(5, 0, 2, 1)
	sb.stop()
	sb.command("", "restore", backup)
	sb.restart()
	want(4, 0, 1, 0)
}

func TestRevokingAKeyEndsAccessAtOnceAndDeletesItsSessionsInSteps(t *testing.T) {
	t.Parallel()
	const sessions = 2000
	sb := start(t)
	root, db := sb.setUp(), sb.database()
	key, otherKey := root.makeKey("ISSUE_SESSIONS"), root.makeKey("ISSUE_SESSIONS")
	grant := key.call("POST /api/backend/sessions", J{"userId": "ada", "tokenFormat": "jwt"}).Want(200)
	withJWT, ada, other := sb.signedIn(grant), key.issue(J{"userId": "ada"}), otherKey.issue(J{"userId": "ada"})
	execSQL(t, db, numbersUpTo(sessions)+`INSERT INTO session_tokens (id, user_id, key_id, user_agent, created_at, expires_at)
		SELECT 'session ' || i, 'ada', '%s', '', 0, %d FROM n`, key.id, sb.now().Add(time.Hour).UnixMilli())
	ada.registerDevice("android", "of-the-revoked-key")
	other.registerDevice("android", "of-the-other-key")
	sockets, otherWS := []*rig.Socket{ada.connect(), withJWT.connect()}, other.connect()

	root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)
	ofTheKey := fmt.Sprintf(`session_tokens WHERE key_id = '%s'`, key.id)
	if left := countRows(t, db, ofTheKey); left < sessions {
		t.Errorf("the request itself deleted all but %d sessions", left)
	}
	for _, ws := range sockets {
		ws.WantClose(4401)
	}
	otherWS.WantNothing()
	ada.wantSignedOut()
	withJWT.wantSignedOut()
	sb.refresh(grant.Str("refreshToken")).WantError(401, "UNAUTHORIZED")
	other.wantDevices("of-the-other-key")
	if listed := other.call("GET /api/users/me/sessions", nil).Want(200).Int("sessions.#"); listed != 1 {
		t.Errorf("%d sessions are listed", listed)
	}

	sb.restart()
	rig.Eventually(t, "the key's sessions and devices are deleted", func() bool {
		return countRows(t, db, ofTheKey) == 0 && countRows(t, db, `device_tokens`) == 1
	})
	other.wantDevices("of-the-other-key")
}

func TestRevokingAKeyEndsTheDevicesOfItsExpiredSessions(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	key := root.makeKey("ISSUE_SESSIONS")
	key.issue(J{"userId": "ada", "ttlMs": 60_000}).registerDevice("android", "ada's")
	sb.advance(time.Minute)
	sb.sweep()
	ada := root.makeKey("ISSUE_SESSIONS").issue(J{"userId": "ada"})
	ada.wantDevices("ada's")

	root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)
	ada.wantDevices()
}

func TestSessionsOfARevokedKeyHoldNothingBeforeTheyAreSwept(t *testing.T) {
	t.Parallel()
	const maxDevices = 50
	sb := start(t)
	root := sb.setUp()
	key, otherKey := root.makeKey("ISSUE_SESSIONS"), root.makeKey("ISSUE_SESSIONS")
	revoked, ada, eve := key.issue(J{"userId": "ada"}), otherKey.issue(J{"userId": "ada"}), otherKey.issue(J{"userId": "eve"})
	ada.registerDevice("android", "oldest")
	for i := range maxDevices - 1 {
		revoked.registerDevice("android", fmt.Sprint("revoked-", i))
	}
	desk := key.issue(J{"userId": "ben"}).peer("desk")
	desk.wantQuiet()
	desk.Send(J{"type": "LEAVE"})
	desk.WantClose(1000)
	root.call("DELETE /api/admin/api-keys/"+key.id, nil).Want(200)

	sb.sockets.Add(-1) // the same instance, which has freed the id by now
	eve.peer("desk").wantQuiet()
	ada.registerDevice("android", "newest")
	ada.wantDevices("newest", "oldest")
	ada.call(moveDevices, J{"previousToken": revoked.token}).Want(200, J{"previousIsLive": false})
	revoked.call("POST /api/users/logout", nil).WantError(401, "UNAUTHORIZED")
}

func TestSweepDeletesInSmallTransactions(t *testing.T) {
	t.Parallel()
	const rows, mostInOneTransaction = 1000, 250
	sb := startOne(t, "RATE_LIMIT_SCALE=0.02") // the audit log keeps 1,000 entries of each action
	ada, db, now := sb.signUp("ada"), sb.database(), sb.now().UnixMilli()
	const intoAudit = `audit_log (created_at, action, actor_id, actor_name, target_id, target_name, address, detail) `
	before := sb.writes()
	inserts := []string{
		intoAudit + `SELECT 0, 'old', '', '', '', '', '', '' FROM n`,
		intoAudit + fmt.Sprintf(`SELECT %d, 'flood', '', '', '', '', '', detail FROM (SELECT 'first' AS detail UNION SELECT 'last') AS d, n ORDER BY detail`, now),
		`guesses SELECT 'row ' || i, 1, 0 FROM n`,
		`tickets SELECT 'row ' || i, '', 0 FROM n`,
		`attempts SELECT 'row ' || i, 1, 0 FROM n`,
		`revoked_app_tokens SELECT 'row ' || i, 0 FROM n`,
		`app_sign_outs SELECT 'row ' || i, 0 FROM n`,
		`device_tokens (token, platform, user_id, session_id, updated_at, orphaned_at) SELECT 'row ' || i, 'android', '` + ada.id + `', '', 0, 0 FROM n`,
	}
	for _, insert := range inserts {
		execSQL(t, db, `%s INSERT INTO %s`, numbersUpTo(rows), insert)
	}

	sb.sweep()
	if writes := sb.writes() - before; writes < uint64(len(inserts)*rows/mostInOneTransaction) {
		t.Errorf("the sweep took only %d transactions", writes)
	}
	for from, want := range map[string]int{
		`audit_log WHERE action = 'old'`: 0, `audit_log WHERE detail = 'first'`: 0, `audit_log WHERE detail = 'last'`: rows,
		`guesses WHERE expires_at = 0`: 0, `attempts WHERE ends_at = 0`: 0,
		`tickets`: 0, `revoked_app_tokens`: 0, `app_sign_outs`: 0, `device_tokens`: 0,
	} {
		if got := countRows(t, db, from); got != want {
			t.Errorf("%s: %d rows are left, want %d", from, got, want)
		}
	}
}
