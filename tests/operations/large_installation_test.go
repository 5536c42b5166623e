package operations

import (
	"context"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// numbersUpTo begins a statement that can select i from n, which holds 1 to last.
func numbersUpTo(last int) string {
	return fmt.Sprintf(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d) `, last)
}

// countWrites counts the write transactions that the first instance has run.
func countWrites(sb *harness.Switchboard) uint64 {
	families, _ := sb.Instances[0].Metrics().Gather()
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
	sb := harness.StartOne(t)
	ada := sb.SignUp("ada")
	store, db := sb.OpenStore(), sb.Database()
	// From here on, a query of the members table never finishes.
	if harness.Form == harness.FormSQLite {
		harness.ExecSQL(t, db, `ALTER TABLE members RENAME TO real_members;
			CREATE VIEW members AS %s SELECT i AS seq, 'other' || i AS server_id, '' AS user_id FROM n`, numbersUpTo(1<<60))
	} else {
		harness.ExecSQL(t, db, `BEGIN; LOCK TABLE members`)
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
			_, err := store.SessionByToken(t.Context(), harness.SHA256Of(ada.Token))
			if err == nil {
				err = store.Write(t.Context(), func(tx *data.Tx) error {
					return tx.AddSession(t.Context(), data.Session{ID: fmt.Sprint(i), UserID: ada.ID}, "")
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
	sb := harness.Start(t, harness.OpenSignUp)
	sb.Clock.Stop() // or the one-minute session could expire before it is counted
	root := sb.SetUp()
	want := func(users, locked, sessions, servers int) {
		t.Helper()
		sb.WantProfiles(users)
		root.Call("GET /api/admin/stats", nil).Want(200, J{"users": users, "lockedUsers": locked, "sessions": sessions, "servers": servers})
	}
	key, guest := root.MakeKey("ISSUE_SESSIONS"), sb.Guest("Gus")
	sb.Guest("Gil")
	want(1, 0, 1, 0)

	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	ben.Again()
	club := ada.CreateServer("Chess club")
	key.Issue(J{"userId": "cy"})
	key.Issue(J{"userId": "cy", "ttlMs": 60_000})
	want(4, 0, 6, 1)

	sb.Advance(time.Minute)
	want(4, 0, 5, 1)
	root.Call("DELETE /api/admin/api-keys/"+key.ID, nil).Want(200)
	guest.LogOut()
	want(4, 0, 4, 1)
	sb.Sweep()
	want(4, 0, 4, 1)

	ada.At(club, "DELETE", nil).Want(200)
	sb.Command("", "user", "lock", "ada")
	sb.ImportUsers(fmt.Sprintf("username,passwordHash\ndee,%[1]s\neve,%[1]s\n", harness.BcryptOf(harness.Password)))
	want(6, 1, 3, 0)

	harness.ExecSQL(t, sb.Database(), `DELETE FROM users WHERE username IN ('ada', 'ben')`)
	want(4, 0, 1, 0)
	sb.Restart()
	sb.Sweep()
	want(4, 0, 1, 0)

	backup := filepath.Join(t.TempDir(), "backup.db")
	sb.Command("", "backup", backup)
	sb.SignUp("fay").CreateServer("Go club")
	want(5, 0, 2, 1)
	sb.Stop()
	sb.Command("", "restore", backup)
	sb.Restart()
	want(4, 0, 1, 0)
}

func TestRevokingAKeyEndsAccessAtOnceAndDeletesItsSessionsInSteps(t *testing.T) {
	t.Parallel()
	const sessions = 2000
	sb := harness.Start(t)
	root, db := sb.SetUp(), sb.Database()
	key, otherKey := root.MakeKey("ISSUE_SESSIONS"), root.MakeKey("ISSUE_SESSIONS")
	grant := key.Call("POST /api/backend/sessions", J{"userId": "ada", "tokenFormat": "jwt"}).Want(200)
	withJWT, ada, other := sb.SignedIn(grant), key.Issue(J{"userId": "ada"}), otherKey.Issue(J{"userId": "ada"})
	harness.ExecSQL(t, db, numbersUpTo(sessions)+`INSERT INTO session_tokens (id, user_id, key_id, user_agent, created_at, expires_at)
		SELECT 'session ' || i, 'ada', '%s', '', 0, %d FROM n`, key.ID, sb.Now().Add(time.Hour).UnixMilli())
	ada.RegisterDevice("android", "of-the-revoked-key")
	other.RegisterDevice("android", "of-the-other-key")
	sockets, otherWS := []*rig.Socket{ada.Connect(), withJWT.Connect()}, other.Connect()

	root.Call("DELETE /api/admin/api-keys/"+key.ID, nil).Want(200)
	ofTheKey := fmt.Sprintf(`session_tokens WHERE key_id = '%s'`, key.ID)
	if left := harness.CountRows(t, db, ofTheKey); left < sessions {
		t.Errorf("the request itself deleted all but %d sessions", left)
	}
	for _, ws := range sockets {
		ws.WantClose(4401)
	}
	otherWS.WantNothing()
	ada.WantSignedOut()
	withJWT.WantSignedOut()
	sb.Refresh(grant.Str("refreshToken")).WantError(401, "UNAUTHORIZED")
	other.WantDevices("of-the-other-key")
	if listed := other.Call("GET /api/users/me/sessions", nil).Want(200).Int("sessions.#"); listed != 1 {
		t.Errorf("%d sessions are listed", listed)
	}

	sb.Restart()
	rig.Eventually(t, "the key's sessions and devices are deleted", func() bool {
		return harness.CountRows(t, db, ofTheKey) == 0 && harness.CountRows(t, db, `device_tokens`) == 1
	})
	other.WantDevices("of-the-other-key")
}

func TestRevokingAKeyEndsTheDevicesOfItsExpiredSessions(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	key := root.MakeKey("ISSUE_SESSIONS")
	key.Issue(J{"userId": "ada", "ttlMs": 60_000}).RegisterDevice("android", "ada's")
	sb.Advance(time.Minute)
	sb.Sweep()
	ada := root.MakeKey("ISSUE_SESSIONS").Issue(J{"userId": "ada"})
	ada.WantDevices("ada's")

	root.Call("DELETE /api/admin/api-keys/"+key.ID, nil).Want(200)
	ada.WantDevices()
}

func TestSessionsOfARevokedKeyHoldNothingBeforeTheyAreSwept(t *testing.T) {
	t.Parallel()
	const maxDevices = 50
	sb := harness.Start(t)
	root := sb.SetUp()
	key, otherKey := root.MakeKey("ISSUE_SESSIONS"), root.MakeKey("ISSUE_SESSIONS")
	revoked, ada, eve := key.Issue(J{"userId": "ada"}), otherKey.Issue(J{"userId": "ada"}), otherKey.Issue(J{"userId": "eve"})
	ada.RegisterDevice("android", "oldest")
	for i := range maxDevices - 1 {
		revoked.RegisterDevice("android", fmt.Sprint("revoked-", i))
	}
	desk := key.Issue(J{"userId": "ben"}).Peer("desk")
	desk.WantQuiet()
	desk.Send(J{"type": "LEAVE"})
	desk.WantClose(1000)
	root.Call("DELETE /api/admin/api-keys/"+key.ID, nil).Want(200)

	sb.Sockets.Add(-1) // the same instance, which has freed the id by now
	eve.Peer("desk").WantQuiet()
	ada.RegisterDevice("android", "newest")
	ada.WantDevices("newest", "oldest")
	ada.Call(harness.MoveDevices, J{"previousToken": revoked.Token}).Want(200, J{"previousIsLive": false})
	revoked.Call("POST /api/users/logout", nil).WantError(401, "UNAUTHORIZED")
}

func TestSweepDeletesInSmallTransactions(t *testing.T) {
	t.Parallel()
	const rows, mostInOneTransaction = 1000, 250
	sb := harness.StartOne(t, "RATE_LIMIT_SCALE=0.02") // the audit log keeps 1,000 entries of each action
	ada, db, now := sb.SignUp("ada"), sb.Database(), sb.Now().UnixMilli()
	const intoAudit = `audit_log (created_at, action, actor_id, actor_name, target_id, target_name, address, detail) `
	before := countWrites(sb)
	inserts := []string{
		intoAudit + `SELECT 0, 'old', '', '', '', '', '', '' FROM n`,
		intoAudit + fmt.Sprintf(`SELECT %d, 'flood', '', '', '', '', '', detail FROM (SELECT 'first' AS detail UNION SELECT 'last') AS d, n ORDER BY detail`, now),
		`guesses SELECT 'row ' || i, 1, 0 FROM n`,
		`tickets SELECT 'row ' || i, '', 0 FROM n`,
		`attempts SELECT 'row ' || i, 1, 0 FROM n`,
		`revoked_app_tokens SELECT 'row ' || i, 0 FROM n`,
		`app_sign_outs SELECT 'row ' || i, 0 FROM n`,
		`device_tokens (token, platform, user_id, session_id, updated_at, orphaned_at) SELECT 'row ' || i, 'android', '` + ada.ID + `', '', 0, 0 FROM n`,
	}
	for _, insert := range inserts {
		harness.ExecSQL(t, db, `%s INSERT INTO %s`, numbersUpTo(rows), insert)
	}

	sb.Sweep()
	if writes := countWrites(sb) - before; writes < uint64(len(inserts)*rows/mostInOneTransaction) {
		t.Errorf("the sweep took only %d transactions", writes)
	}
	for from, want := range map[string]int{
		`audit_log WHERE action = 'old'`: 0, `audit_log WHERE detail = 'first'`: 0, `audit_log WHERE detail = 'last'`: rows,
		`guesses WHERE expires_at = 0`: 0, `attempts WHERE ends_at = 0`: 0,
		`tickets`: 0, `revoked_app_tokens`: 0, `app_sign_outs`: 0, `device_tokens`: 0,
	} {
		if got := harness.CountRows(t, db, from); got != want {
			t.Errorf("%s: %d rows are left, want %d", from, got, want)
		}
	}
}
