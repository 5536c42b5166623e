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
func (sb *switchboard) tryCommand(input string, args ...string) (output string, status int) {
	var printed strings.Builder
	status = cli.Main(append(args, "--dir", sb.dir), sb.environ, strings.NewReader(input), &printed, &printed)
	return printed.String(), status
}

func (sb *switchboard) command(input string, args ...string) string {
	sb.t.Helper()
	output, status := sb.tryCommand(input, args...)
	if status != 0 {
		sb.t.Fatalf("%v ended with status %d: %s", args, status, output)
	}
	return output
}

func (sb *switchboard) wantRefusal(cause, input string, args ...string) string {
	sb.t.Helper()
	output, status := sb.tryCommand(input, args...)
	if status != 1 || !strings.Contains(output, cause) {
		sb.t.Fatalf("%v ended with status %d: %s\nwant %q", args, status, output, cause)
	}
	return output
}

func (sb *switchboard) importUsers(file string) string {
	sb.t.Helper()
	return sb.command(file, "user", "import", "-")
}

func sha256Of(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }

// openStore opens the installation's database until the test ends.
func (sb *switchboard) openStore() *data.Store {
	sb.t.Helper()
	cfg, err := config.Load(sb.dir, sb.environ)
	if err != nil {
		sb.t.Fatal(err)
	}
	store, err := data.Open(sb.t.Context(), data.Options{Path: sb.dir + "/switchboard.db", URL: cfg.DatabaseURL})
	if err != nil {
		sb.t.Fatal(err)
	}
	sb.t.Cleanup(func() { store.Close() })
	return store
}

// storedUser reads an account from the database, since no answer shows its hashes.
func (sb *switchboard) storedUser(name string) data.User {
	sb.t.Helper()
	stored, err := sb.openStore().UserByName(sb.t.Context(), name)
	if err != nil {
		sb.t.Fatal(err)
	}
	return stored
}

func TestImportedAccountsKeepTheirIDsAndAreUpgraded(t *testing.T) {
	t.Parallel()
	sb := start(t, append(household, "BCRYPT_COST=5")...)
	file := "id,username,displayName,passwordHash,salt,pinHash,pinSalt\n" +
		"17,ada,Ada L.," + strings.ToUpper(sha256Of("short")) + ",,,\n" +
		"auth0|18,ben,," + sha256Of("s$alt"+password) + ",s$alt,,\n" +
		",cy,," + strings.Replace(bcryptOf(password), "$2a$", "$2y$", 1) + ",,,\n" +
		",kid,,,," + sha256Of("p1234") + ",p\n"
	if said := sb.importUsers(file); said != "Accounts imported: 4. Already here: 0.\n" {
		t.Errorf("it said %q", said)
	}
	sb.call("POST /api/users/login", J{"username": "ben", "password": "s$alt" + password}).Want(401)
	for range 2 { // by the old hash, then by the new
		sb.call("POST /api/users/login", J{"username": "ada", "password": "short"}).Want(200, J{"id": "17", "displayName": "Ada L."})
		sb.call("POST /api/users/login", J{"username": "ben", "password": password}).Want(200, J{"id": "auth0|18"})
		sb.call("POST /api/users/login", J{"username": "cy", "password": password}).Want(200)
		sb.tryPIN("kid", "1234").Want(200)
	}
	for _, name := range []string{"ada", "cy", "kid"} {
		if stored := sb.storedUser(name); !strings.HasPrefix(stored.PasswordHash+stored.PINHash, "$2a$05$") {
			t.Errorf("the hash of %s was not upgraded", name)
		}
	}

	cy := (&user{sb: sb, name: "cy"}).loginForJWT()
	sb.signedIn(cy).call("PATCH "+sb.signedIn(cy).profile(), J{"name": "cyrus"}).Want(200)
	sb.command("a new password\r\n", "user", "reset-password", "ben")
	if said := sb.importUsers(file + ",dee,," + sha256Of("x") + ",,,\n"); said != "Accounts imported: 1. Already here: 4.\n" {
		t.Errorf("it said %q", said)
	}
	sb.call("POST /api/users/login", J{"username": "ben", "password": "a new password"}).Want(200)
}

func TestImportWithABadRowWritesNothing(t *testing.T) {
	t.Parallel()
	sb := start(t)
	taken, hash := sb.signUp("taken"), sha256Of(password)
	for row, cause := range map[string]string{
		"2,ZOË," + hash:                  `row 3: "ZOË" is the same username as in row 2`,
		"1,ben," + hash:                  `row 3: the id "1" is also in row 2`,
		",Taken," + hash:                 `row 3: the username "Taken" belongs to another account`,
		taken.id + ",ben," + hash:        "row 3: the id",
		"1.23E+17,ben," + hash:           "row 3: the id \"1.23E+17\" looks rewritten",
		"../x,ben," + hash:               "row 3: the id",
		"2,," + hash:                     "row 3: username is required",
		"2,ben,":                         "row 3: passwordHash or pinHash is required",
		"2,ben,plain-secret":             "row 3: passwordHash must be",
		"2,ben,$2a$31$" + hash[:53]:      "row 3: passwordHash must be",
		"2,Smith, Ben," + hash:           "row 3 has 4 values for 3 columns",
		"2,\"ben," + hash + "\n3,cy,x\n": "row 3: ",
	} {
		said := sb.wantRefusal(cause, "id,username,passwordHash\n1,zoë,"+hash+"\n"+row, "user", "import", "-")
		if strings.Contains(said, "plain-secret") || strings.Contains(said, hash) {
			t.Errorf("the refusal quotes a secret: %s", said)
		}
	}
	sb.wantProfiles(1)
}

func TestOperatorLocksUnlocksAndResets(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root, ada := sb.setUp(), sb.signUp("Ada")
	sb.command("", "user", "lock", "ADA")
	ada.wantSignedOut()
	sb.call("POST /api/users/login", J{"username": "ada", "password": password}).WantError(403, "ACCOUNT_LOCKED")
	if list := strings.Join(strings.Fields(sb.command("", "user", "list")), " "); !strings.Contains(list, ada.id+" Ada user locked password Ada "+root.id+" root admin active password,pin") {
		t.Errorf("the list is %s", list)
	}
	sb.command("", "user", "unlock", "ada")
	ada.again()

	sb.wantRefusal("setup administrator", "", "user", "lock", "root")
	sb.wantRefusal(`no user "nobody"`, "", "user", "unlock", "nobody")
	sb.wantRefusal("at least 8 characters", "short\n", "user", "reset-password", "root")
	sb.wantRefusal("on one line", "a new password\nand more\n", "user", "reset-password", "root")
	root.wantSignedIn()
	sb.command("\uFEFF spaces count \n", "user", "reset-password", "root")
	root.wantSignedOut()
	sb.call("POST /api/users/login", J{"username": "root", "password": " spaces count "}).Want(200)
}

func TestHashCommandMakesTheAdministratorsHash(t *testing.T) {
	t.Parallel()
	onlyOnce(t)
	sb := start(t)
	long := strings.Repeat("p", 100)
	sb.restart("ADMIN_PASSWORD_HASH=" + sb.command(long+"\n", "hash"))
	sb.call("POST /api/auth/admin/login", J{"username": "admin", "password": long[:99]}).Want(401)
	sb.call("POST /api/auth/admin/login", J{"username": "admin", "password": long}).Want(200)
	sb.wantRefusal("at least 8 characters", "", "hash")
	(&switchboard{t: t, dir: t.TempDir()}).wantRefusal("--dir", "", "user", "list")
}
