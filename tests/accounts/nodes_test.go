package accounts

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"testing"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

func TestNodeSignsInOnlyWhileProvisioned(t *testing.T) {
	t.Parallel()
	secret := strings.Repeat("5A", 32)
	sb := harness.Start(t, "INSTALL_SECRET="+secret)
	root := sb.SetUp()
	key, _ := hex.DecodeString(secret)
	sum := hmac.New(sha256.New, key)
	sum.Write([]byte("0A:1B:2C:3D:4E:0F"))
	token := hex.EncodeToString(sum.Sum(nil))
	login := func(mac, token string) rig.Reply {
		return sb.Call("POST /api/auth/node/login", J{"mac": mac, "token": token})
	}

	login("0A:1B:2C:3D:4E:0F", token).WantError(401, "INVALID_CREDENTIALS")
	sb.SignUp("node-0a1b2c3d4e0f") // a name proves nothing
	id := root.Call("POST /api/provision", J{"mac": "0a1b2c3d4e0f", "displayName": "Porch"}).Want(201, J{"nodeToken": token}).Str("nodeId")
	for _, mac := range []string{"0a-1b-2c-3d-4e-0f", "0a1b.2c3d.4e0f", "a:1b:2c:3d:4e:f", " 0A 1B 2C 3D 4E 0F\n"} {
		root.Call("POST /api/provision", J{"mac": mac}).Want(201, J{"nodeId": id, "nodeToken": token})
		login(mac, token).Want(200, J{"user": J{"id": id, "displayName": "Porch"}})
	}
	for _, mac := range []string{"", "0a1b2c3d4e", "0a:1b:2c:3d:4e:0g", "0a:1b:2c:3d:4e:0f:00:00"} {
		root.Call("POST /api/provision", J{"mac": mac}).WantError(400, "INVALID_REQUEST")
	}
	root.Call("GET /api/profiles?node=true", nil).Want(200, J{"profiles": []J{{"mac": "0A:1B:2C:3D:4E:0F", "name": "node-0a1b2c3d4e0f-2"}}})
	other := root.Call("POST /api/provision", J{"mac": "0a1b2c3d4e10"}).Want(201).Str("nodeToken")
	for _, wrong := range []string{"", other, secret} {
		login("0a1b2c3d4e0f", wrong).WantError(401, "INVALID_CREDENTIALS")
	}

	porch := sb.SignedIn(login("0a1b2c3d4e0f", token))
	root.Call("DELETE "+porch.Profile(), nil).Want(200)
	porch.WantSignedOut()
	login("0a1b2c3d4e0f", token).WantError(401, "INVALID_CREDENTIALS")
}
