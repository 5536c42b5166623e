package tests

import (
	"fmt"
	"strings"
	"testing"

	"switchboard/server/cli"
)

func wantSaid(t *testing.T, said string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(said, part) {
			t.Errorf("the command said %q, want %q", said, part)
		}
	}
}

func (sb *switchboard) signInImported(name string) *user {
	sb.t.Helper()
	return sb.signedIn(sb.call("POST /api/users/login", J{"username": name, "password": password}).Want(200))
}

func TestImportingAgainAppliesNewLocksAndLiftsNone(t *testing.T) {
	t.Parallel()
	sb := start(t)
	const header = "id,username,passwordHash,banned\n"
	hash := sha256Of(password)
	sb.importUsers(header + "1,ada," + hash + ",no\n,ben," + hash + ",no\n3,cy," + hash + ",yes\n4,dee," + hash + ",no\n")
	ada, ben := sb.signInImported("ada"), sb.signInImported("ben")
	ben.call("PATCH "+ben.profile(), J{"name": "benedict"}).Want(200)
	sb.signUp("ben") // somebody else, who took the free name
	socket := ada.connect()

	// The old system erased dee's password when it banned her.
	said := sb.command(header+"1,ada,"+hash+",yes\n,ben,"+hash+",yes\n3,cy,"+hash+",no\n4,dee,,yes\n", "user", "import", "-", "--skip-unusable")
	for _, name := range []string{"ada", "benedict", "cy", "dee"} {
		sb.call("POST /api/users/login", J{"username": name, "password": password}).WantError(403, "ACCOUNT_LOCKED")
	}
	wantSaid(t, said, `Locked "benedict"`, "Newly locked: 3.")
	socket.Want("auth_error", J{"code": "SESSION_ENDED"})
	socket.WantClose(4401)
	sb.signInImported("ben")
	sb.command("", "user", "unlock", "ada")
	ada.wantSignedOut()
}

func TestImportRefusesAStatusThatItDoesNotKnow(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	file := "username,passwordHash,status\nada," + sha256Of(password) + ",active\nben," + sha256Of(password) + ",terminated\n"
	sb.wantRefusal(`the status "terminated" is unknown`, file, "user", "import", "-")
	sb.wantProfiles(0)
	sb.command(file, "user", "import", "-", "--status", "terminated=locked")
	sb.call("POST /api/users/login", J{"username": "ben", "password": password}).WantError(403, "ACCOUNT_LOCKED")
}

func TestMeaningOfAStatusDoesNotLiftAnotherColumnsLock(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	sb.command("username,passwordHash,status,banned\nada,"+sha256Of(password)+",1,1\n", "user", "import", "-", "--status", "1=active")
	sb.call("POST /api/users/login", J{"username": "ada", "password": password}).WantError(403, "ACCOUNT_LOCKED")
}

func TestImportingAgainLeavesDeletedAccountsDeleted(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, hash := sb.setUp(), sha256Of(password)
	file := "id,username,passwordHash\n1,ada," + hash + "\n,ben," + hash + "\n"
	sb.importUsers(file)
	ada, ben := sb.signInImported("ada"), sb.signInImported("ben")
	ben.call("PATCH "+ben.profile(), J{"name": "benedict"}).Want(200)
	ben.call("DELETE /api/users/me", J{"password": password}).Want(200)
	root.call("DELETE "+ada.profile(), nil).Want(200)

	wantSaid(t, sb.importUsers(strings.Replace(file, "ada", "adeline", 1)), "Left out row 2", "Left out row 3", "imported: 0.", "Left out as deleted: 2")
	sb.wantProfiles(1)
	wantSaid(t, sb.command(file, "user", "import", "-", "--include-deleted"), "imported: 2.")
	wantSaid(t, sb.importUsers(file), "Already here: 2.")
}

// onWrite runs a function whenever a command prints.
type onWrite func()

func (f onWrite) Write(p []byte) (int, error) {
	f()
	return len(p), nil
}

func TestLargeImportLetsOthersWriteAndIsFinishedByRunningItAgain(t *testing.T) {
	t.Parallel()
	sb := start(t)
	var rows strings.Builder
	rows.WriteString("username,passwordHash\nno-password,\n")
	for i := range 600 {
		fmt.Fprintf(&rows, "user%d,%s\n", i, sha256Of(password))
	}
	file := rows.String()
	importing := []string{"user", "import", "-", "--skip-unusable"}
	sb.signUp("taken")
	sb.wantRefusal("nothing was imported", file+"taken,"+sha256Of(password), importing...)
	sb.wantProfiles(1)

	// The command prints the skipped row after its first step. Just then, somebody takes the last row's name.
	var said strings.Builder
	var rival *user
	status := cli.Main(append(importing, "--dir", sb.dir), sb.environ, strings.NewReader(file), onWrite(func() {
		if rival == nil {
			sb.signInImported("user0")
			rival = sb.signUp("user599")
		}
	}), &said)
	if status != 1 {
		t.Errorf("the command ended with status %d", status)
	}
	wantSaid(t, said.String(), "stopped after adding 499 accounts", `"user599" belongs to another account`)

	rival.call("PATCH "+rival.profile(), J{"name": "rival"}).Want(200)
	wantSaid(t, sb.command(file, importing...), "Accounts imported: 101. Already here: 499.")
}

func TestImportStopsReadingAFileOfBadRows(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := &switchboard{t: t, dir: t.TempDir()}
	sb.wantRefusal("the rest of the file was not checked", "username,passwordHash\n"+strings.Repeat("a,b\n", 20_000), "user", "import", "-")
}
