package communities

import (
	"testing"

	"switchboard/tests/harness"
)

func TestAGroupCanBeChangedWithoutSendingItsWholeLists(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root := sb.SetUp()
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	made := root.Call("POST /api/permission-groups", J{"name": "Staff", "permissions": []string{"ADMIN"}, "profileIds": []string{ada.ID}})
	route := "PATCH /api/permission-groups/" + made.Want(201).Str("id")

	for range 2 { // a change that someone else has made already is no error
		root.Call(route, J{"removeProfileIds": []string{ada.ID}, "addProfileIds": []string{ben.ID}}).
			Want(200, J{"profileIds": []string{ben.ID}, "permissions": []string{"ADMIN"}})
	}
	root.Call(route, J{"removePermissions": []string{"ADMIN"}, "addPermissions": []string{"MANAGE_PERMISSIONS"}}).
		Want(200, J{"profileIds": []string{ben.ID}, "permissions": []string{"MANAGE_PERMISSIONS"}})

	ben.Call(route, J{"addPermissions": []string{"ADMIN"}}).WantError(403, "FORBIDDEN")
	for _, body := range []J{
		{"addPermissions": []string{"UNDEFINED"}},
		{"removePermissions": []string{"ADMN"}},
		{"addProfileIds": []string{"nobody"}},
		{"addProfileIds": []string{ada.ID}, "removeProfileIds": []string{ada.ID}},
		{"profileIds": []string{}, "addProfileIds": []string{ada.ID}},
	} {
		root.Call(route, body).WantError(400, "INVALID_REQUEST")
	}
}

func TestAMembersRolesCanBeChangedWithoutSendingThemAll(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	club := "/api/servers/" + ada.Call("POST /api/servers", J{"name": "Chess club"}).Want(201).Str("id")
	ben.Call("POST "+club+"/join", nil).Want(200)
	coach := ada.Call("POST "+club+"/roles", J{"name": "Coach"}).Want(201).Str("id")
	judge := ada.Call("POST "+club+"/roles", J{"name": "Judge"}).Want(201).Str("id")
	route := "PATCH " + club + "/members/" + ben.ID + "/roles"

	ada.Call(route, J{"addRoleIds": []string{coach}}).Want(200, J{"roleIds": []string{coach}})
	ada.Call(route, J{"addRoleIds": []string{judge, coach}}).Want(200, J{"roleIds": []string{coach, judge}})
	for range 2 {
		ada.Call(route, J{"removeRoleIds": []string{coach}}).Want(200, J{"roleIds": []string{judge}})
	}
	ben.Call(route, J{"addRoleIds": []string{coach}}).WantError(403, "FORBIDDEN")
	ada.Call(route, J{"addRoleIds": []string{coach}, "removeRoleIds": []string{coach}}).WantError(400, "INVALID_REQUEST")
	ada.Call(route, J{}).WantError(400, "INVALID_REQUEST")
}
