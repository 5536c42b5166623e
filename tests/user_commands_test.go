package tests

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"

	"switchboard/data"
	"switchboard/server/cli"
	"switchboard/server/config"
)

// tryCommand runs a command beside the server, on a connection of its own, and returns all that it printed.
func (sb *Switchboard) tryCommand(input string, args ...string) (output string, status int) {
	var printed strings.Builder
	status = cli.Main(append(args, "--dir", sb.Dir), sb.Environ, strings.NewReader(input), &printed, &printed)
	return printed.String(), status
}

func (sb *Switchboard) Command(input string, args ...string) string {
	sb.T.Helper()
	output, status := sb.tryCommand(input, args...)
	if status != 0 {
		sb.T.Fatalf("%v ended with status %d: %s", args, status, output)
	}
	return output
}

func (sb *Switchboard) WantRefusal(cause, input string, args ...string) string {
	sb.T.Helper()
	output, status := sb.tryCommand(input, args...)
	if status != 1 || !strings.Contains(output, cause) {
		sb.T.Fatalf("%v ended with status %d: %s\nwant %q", args, status, output, cause)
	}
	return output
}

func (sb *Switchboard) ImportUsers(file string) string {
	sb.T.Helper()
	return sb.Command(file, "user", "import", "-")
}

func SHA256Of(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }

// OpenStore opens the installation's database until the test ends.
func (sb *Switchboard) OpenStore() *data.Store {
	sb.T.Helper()
	cfg, err := config.Load(sb.Dir, sb.Environ)
	if err != nil {
		sb.T.Fatal(err)
	}
	store, err := data.Open(sb.T.Context(), data.Options{Path: sb.Dir + "/switchboard.db", URL: cfg.DatabaseURL})
	if err != nil {
		sb.T.Fatal(err)
	}
	sb.T.Cleanup(func() { store.Close() })
	return store
}

// storedUser reads an account from the database, since no answer shows its hashes.
func storedUser(sb *Switchboard, name string) data.User {
	sb.T.Helper()
	stored, err := sb.OpenStore().UserByName(sb.T.Context(), name)
	if err != nil {
		sb.T.Fatal(err)
	}
	return stored
}

func TestImportedAccountsKeepTheirIDsAndAreUpgraded(t *testing.T) {
	t.Parallel()
	sb := Start(t, append(Household, "BCRYPT_COST=5")...)
	file := "id,username,displayName,passwordHash,salt,pinHash,pinSalt\n" +
		"17,ada,Ada L.," + strings.ToUpper(SHA256Of("short")) + ",,,\n" +
		"auth0|18,ben,," + SHA256Of("s$alt"+Password) + ",s$alt,,\n" +
		",cy,," + strings.Replace(BcryptOf(Password), "$2a$", "$2y$", 1) + ",,,\n" +
		",kid,,,," + SHA256Of("p1234") + ",p\n"
	if said := sb.ImportUsers(file); said != "Accounts imported: 4. Already here: 0.\n" {
		t.Errorf("it said %q", said)
	}
	sb.Call("POST /api/users/login", J{"username": "ben", "password": "s$alt" + Password}).Want(401)
	for range 2 { // by the old hash, then by the new
		sb.Call("POST /api/users/login", J{"username": "ada", "password": "short"}).Want(200, J{"id": "17", "displayName": "Ada L."})
		sb.Call("POST /api/users/login", J{"username": "ben", "password": Password}).Want(200, J{"id": "auth0|18"})
		sb.Call("POST /api/users/login", J{"username": "cy", "password": Password}).Want(200)
		tryPIN(sb, "kid", "1234").Want(200)
	}
	for _, name := range []string{"ada", "cy", "kid"} {
		if stored := storedUser(sb, name); !strings.HasPrefix(stored.PasswordHash+stored.PINHash, "$2a$05$") {
			t.Errorf("the hash of %s was not upgraded", name)
		}
	}

	cy := loginForJWT((&User{SB: sb, Name: "cy"}))
	sb.SignedIn(cy).Call("PATCH "+sb.SignedIn(cy).Profile(), J{"name": "cyrus"}).Want(200)
	sb.Command("a new password\r\n", "user", "reset-password", "ben")
	if said := sb.ImportUsers(file + ",dee,," + SHA256Of("x") + ",,,\n"); said != "Accounts imported: 1. Already here: 4.\n" {
		t.Errorf("it said %q", said)
	}
	sb.Call("POST /api/users/login", J{"username": "ben", "password": "a new password"}).Want(200)
}

func TestImportWithABadRowWritesNothing(t *testing.T) {
	t.Parallel()
	sb := Start(t)
	taken, hash := sb.SignUp("taken"), SHA256Of(Password)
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
	sb := Start(t)
	root, ada := sb.SetUp(), sb.SignUp("Ada")
	sb.Command("", "user", "lock", "ADA")
	ada.WantSignedOut()
	sb.Call("POST /api/users/login", J{"username": "ada", "password": Password}).WantError(403, "ACCOUNT_LOCKED")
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
	OnlyOnce(t)
	sb := Start(t)
	long := strings.Repeat("p", 100)
	sb.Restart("ADMIN_PASSWORD_HASH=" + sb.Command(long+"\n", "hash"))
	sb.Call("POST /api/auth/admin/login", J{"username": "admin", "password": long[:99]}).Want(401)
	sb.Call("POST /api/auth/admin/login", J{"username": "admin", "password": long}).Want(200)
	sb.WantRefusal("at least 8 characters", "", "hash")
	(&Switchboard{T: t, Dir: t.TempDir()}).WantRefusal("--dir", "", "user", "list")
}
