package accounts

import (
	"strings"
	"testing"

	"switchboard/data"
	"switchboard/tests/harness"
)

// storedUser reads an account from the database, since no answer shows its hashes.
func storedUser(sb *harness.Switchboard, name string) data.User {
	sb.T.Helper()
	stored, err := sb.OpenStore().UserByName(sb.T.Context(), name)
	if err != nil {
		sb.T.Fatal(err)
	}
	return stored
}

func TestImportedAccountsKeepTheirIDsAndAreUpgraded(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t, append(harness.Household, "BCRYPT_COST=5")...)
	file := "id,username,displayName,passwordHash,salt,pinHash,pinSalt\n" +
		"17,ada,Ada L.," + strings.ToUpper(harness.SHA256Of("short")) + ",,,\n" +
		"auth0|18,ben,," + harness.SHA256Of("s$alt"+harness.Password) + ",s$alt,,\n" +
		",cy,," + strings.Replace(harness.BcryptOf(harness.Password), "$2a$", "$2y$", 1) + ",,,\n" +
		",kid,,,," + harness.SHA256Of("p1234") + ",p\n"
	if said := sb.ImportUsers(file); said != "Accounts imported: 4. Already here: 0.\n" {
		t.Errorf("it said %q", said)
	}
	sb.Call("POST /api/users/login", J{"username": "ben", "password": "s$alt" + harness.Password}).Want(401)
	for range 2 { // by the old hash, then by the new
		sb.Call("POST /api/users/login", J{"username": "ada", "password": "short"}).Want(200, J{"id": "17", "displayName": "Ada L."})
		sb.Call("POST /api/users/login", J{"username": "ben", "password": harness.Password}).Want(200, J{"id": "auth0|18"})
		sb.Call("POST /api/users/login", J{"username": "cy", "password": harness.Password}).Want(200)
		tryPIN(sb, "kid", "1234").Want(200)
	}
	for _, name := range []string{"ada", "cy", "kid"} {
		if stored := storedUser(sb, name); !strings.HasPrefix(stored.PasswordHash+stored.PINHash, "$2a$05$") {
			t.Errorf("the hash of %s was not upgraded", name)
		}
	}

	cy := loginForJWT((&harness.User{SB: sb, Name: "cy"}))
	sb.SignedIn(cy).Call("PATCH "+sb.SignedIn(cy).Profile(), J{"name": "cyrus"}).Want(200)
	sb.Command("a new password\r\n", "user", "reset-password", "ben")
	if said := sb.ImportUsers(file + ",dee,," + harness.SHA256Of("x") + ",,,\n"); said != "Accounts imported: 1. Already here: 4.\n" {
		t.Errorf("it said %q", said)
	}
	sb.Call("POST /api/users/login", J{"username": "ben", "password": "a new password"}).Want(200)
}

func TestImportWithABadRowWritesNothing(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	taken, hash := sb.SignUp("taken"), harness.SHA256Of(harness.Password)
	for row, cause := range map[string]string{
		"2,ZOË," + hash:                  `row 3: "ZOË" is the same username as in row 2`,
		"1,ben," + hash:                  `row 3: the id "1" is also in row 2`,
		",Taken," + hash:                 `row 3: the username "Taken" belongs to another account`,
		taken.ID + ",ben," + hash:        "row 3: the id",
		"1.23E+17,ben," + hash:           "row 3: the id \"1.23E+17\" looks rewritten",
		"../x,ben," + hash:               "row 3: the id",
		"2,," + hash:                     "row 3: username is required",
		"2,ben,":                         "row 3: passwordHash or pinHash is required",
		"2,ben,plain-secret":             "row 3: passwordHash must be",
		"2,ben,$2a$31$" + hash[:53]:      "row 3: passwordHash must be",
		"2,Smith, Ben," + hash:           "row 3 has 4 values for 3 columns",
		"2,\"ben," + hash + "\n3,cy,x\n": "row 3: ",
	} {
		said := sb.WantRefusal(cause, "id,username,passwordHash\n1,zoë,"+hash+"\n"+row, "user", "import", "-")
		if strings.Contains(said, "plain-secret") || strings.Contains(said, hash) {
			t.Errorf("the refusal quotes a secret: %s", said)
		}
	}
	sb.WantProfiles(1)
}

func TestOperatorLocksUnlocksAndResets(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada := sb.SetUp(), sb.SignUp("Ada")
	sb.Command("", "user", "lock", "ADA")
	ada.WantSignedOut()
	sb.Call("POST /api/users/login", J{"username": "ada", "password": harness.Password}).WantError(403, "ACCOUNT_LOCKED")
	if list := strings.Join(strings.Fields(sb.Command("", "user", "list")), " "); !strings.Contains(list, ada.ID+" Ada user locked password Ada "+root.ID+" root admin active password,pin") {
		t.Errorf("the list is %s", list)
	}
	sb.Command("", "user", "unlock", "ada")
	ada.Again()

	sb.WantRefusal("setup administrator", "", "user", "lock", "root")
	sb.WantRefusal(`no user "nobody"`, "", "user", "unlock", "nobody")
	sb.WantRefusal("at least 8 characters", "short\n", "user", "reset-password", "root")
	sb.WantRefusal("on one line", "a new password\nand more\n", "user", "reset-password", "root")
	root.WantSignedIn()
	sb.Command("\uFEFF spaces count \n", "user", "reset-password", "root")
	root.WantSignedOut()
	sb.Call("POST /api/users/login", J{"username": "root", "password": " spaces count "}).Want(200)
}

func TestHashCommandMakesTheAdministratorsHash(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	long := strings.Repeat("p", 100)
	sb.Restart("ADMIN_PASSWORD_HASH=" + sb.Command(long+"\n", "hash"))
	sb.Call("POST /api/auth/admin/login", J{"username": "admin", "password": long[:99]}).Want(401)
	sb.Call("POST /api/auth/admin/login", J{"username": "admin", "password": long}).Want(200)
	sb.WantRefusal("at least 8 characters", "", "hash")
	(&harness.Switchboard{T: t, Dir: t.TempDir()}).WantRefusal("--dir", "", "user", "list")
}
