package tests

import "testing"

func TestAGroupCanBeChangedWithoutSendingItsWholeLists(t *testing.T) {
	t.Parallel()
	sb := start(t)
	root := sb.setUp()
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	made := root.call("POST /api/permission-groups", J{"name": "Staff", "permissions": []string{"ADMIN"}, "profileIds": []string{ada.id}})
	route := "PATCH /api/permission-groups/" + made.Want(201).Str("id")

	for range 2 { // a change that someone else has made already is no error
		root.call(route, J{"removeProfileIds": []string{ada.id}, "addProfileIds": []string{ben.id}}).
			Want(200, J{"profileIds": []string{ben.id}, "permissions": []string{"ADMIN"}})
	}
	root.call(route, J{"removePermissions": []string{"ADMIN"}, "addPermissions": []string{"MANAGE_PERMISSIONS"}}).
		Want(200, J{"profileIds": []string{ben.id}, "permissions": []string{"MANAGE_PERMISSIONS"}})

	ben.call(route, J{"addPermissions": []string{"ADMIN"}}).WantError(403, "FORBIDDEN")
	for _, body := range []J{
		{"addPermissions": []string{"UNDEFINED"}},
		{"removePermissions": []string{"ADMN"}},
		{"addProfileIds": []string{"nobody"}},
		{"addProfileIds": []string{ada.id}, "removeProfileIds": []string{ada.id}},
		{"profileIds": []string{}, "addProfileIds": []string{ada.id}},
	} {
		root.call(route, body).WantError(400, "INVALID_REQUEST")
	}
}

func TestAMembersRolesCanBeChangedWithoutSendingThemAll(t *testing.T) {
	t.Parallel()
	sb := start(t)
	ada, ben := sb.signUp("ada"), sb.signUp("ben")
	club := "/api/servers/" + ada.call("POST /api/servers", J{"name": "Chess club"}).Want(201).Str("id")
	ben.call("POST "+club+"/join", nil).Want(200)
	coach := ada.call("POST "+club+"/roles", J{"name": "Coach"}).Want(201).Str("id")
	judge := ada.call("POST "+club+"/roles", J{"name": "Judge"}).Want(201).Str("id")
	route := "PATCH " + club + "/members/" + ben.id + "/roles"

	ada.call(route, J{"addRoleIds": []string{coach}}).Want(200, J{"roleIds": []string{coach}})
	ada.call(route, J{"addRoleIds": []string{judge, coach}}).Want(200, J{"roleIds": []string{coach, judge}})
	for range 2 {
		ada.call(route, J{"removeRoleIds": []string{coach}}).Want(200, J{"roleIds": []string{judge}})
	}
	ben.call(route, J{"addRoleIds": []string{coach}}).WantError(403, "FORBIDDEN")
	ada.call(route, J{"addRoleIds": []string{coach}, "removeRoleIds": []string{coach}}).WantError(400, "INVALID_REQUEST")
	ada.call(route, J{}).WantError(400, "INVALID_REQUEST")
}
