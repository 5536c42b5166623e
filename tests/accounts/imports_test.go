package accounts

import (
	"strings"
	"testing"

	"switchboard/tests/harness"
)

// Django 3.2's dumpdata wrote the file. ada's hash is PBKDF2, and ben's Argon2id.
func TestDjangosUsersSignInAndAreBcryptAfterwards(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	logIn := func(name string) J { return J{"username": name, "password": "correct horse battery"} }
	said := sb.Command("", "user", "import", harness.RepositoryFile("auth/userfile/testdata/django-dumpdata.json"))
	if !strings.HasSuffix(said, "Accounts imported: 2. Already here: 0. Imported as locked: 1.\n") {
		t.Errorf("it said %q", said)
	}
	sb.Call("POST /api/users/login", logIn("ben")).WantError(403, "ACCOUNT_LOCKED")
	sb.Command("", "user", "unlock", "ben")

	for name, id := range map[string]string{"ada": "1", "ben": "2"} {
		sb.Call("POST /api/users/login", J{"username": name, "password": "another"}).Want(401)
		for range 2 { // by the old hash, then by the new
			sb.Call("POST /api/users/login", logIn(name)).Want(200, J{"id": id})
			if !strings.HasPrefix(storedUser(sb, name).PasswordHash, "$2a$04$") {
				t.Fatalf("the hash of %s was not replaced", name)
			}
		}
	}
}

func TestRowsWithoutAUsableHashAreSkippedOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	file := "id,email,Kennwort\n1,ada@example.com," + harness.BcryptOf(harness.Password) + "\n2,ben@example.com,\n3,cy@example.com,plain-secret\n4,,$apr1$a$b\n"
	importing := []string{"user", "import", "-", "--column", "passwordHash=Kennwort"}
	sb.WantRefusal(`the columns are "id", "email", "Kennwort"`, file, "user", "import", "-")
	sb.WantRefusal("(3 of 4), add --skip-unusable", file, importing...)
	sb.WantRefusal(`the id "1" is also in row 2`, file+"1,dee@example.com,"+harness.BcryptOf(harness.Password), append(importing, "--skip-unusable")...)
	sb.WantProfiles(0)

	said := sb.Command(file, append(importing, "--skip-unusable")...)
	for _, part := range []string{"Skipped row 3", "ben@example.com", "Skipped row 4", "unsupported kind (Apache", "Accounts imported: 1. Already here: 0. Skipped: 3."} {
		if !strings.Contains(said, part) || strings.Contains(said, "plain-secret") {
			t.Errorf("it said %q, want %q and no password", said, part)
		}
	}
	sb.Call("POST /api/users/login", J{"username": "ada@example.com", "password": harness.Password}).Want(200, J{"id": "1", "displayName": "ada"})
}

func TestAFileWithNoUsableHashIsRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	for file, cause := range map[string]string{
		"username,password\nada,plain-secret\n": "a plain password is never imported",
		`{"users":[{"localId":"u1","email":"ada@example.com","passwordHash":"aGFzaA==","salt":"c2FsdA=="}]}`: "unsupported kind (Firebase's)",
		`{"users":[{"username":"ada","credentials":[{"type":"password","secretData":"{}"}]}]}`:               "unsupported kind (Keycloak's)",
	} {
		if said := sb.WantRefusal(cause, file, "user", "import", "-", "--skip-unusable"); !strings.Contains(said, "the file's columns are") {
			t.Errorf("it said %q", said)
		}
	}
	sb.WantProfiles(0)
}
