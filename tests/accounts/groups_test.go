package accounts

import (
	"testing"

	"switchboard/tests/harness"
)

func TestGroupThatTheSetupAdministratorCannotLoseIsMarked(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada := sb.SetUp(), sb.SignUp("ada")
	root.Grant(ada, "ADMIN")
	root.Grant(root, "MANAGE_SERVERS")
	plain := J{"protected": nil}
	root.Call("GET /api/permission-groups", nil).Want(200, J{"groups": []J{plain, {"name": "Administrators", "protected": true}, plain}})
	root.Grant(root, "ADMIN")
	root.Call("GET /api/permission-groups", nil).Want(200, J{"groups": []J{plain, plain, plain, plain}})
}
