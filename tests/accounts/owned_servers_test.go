package accounts

import (
	"strings"
	"testing"

	"switchboard/tests/harness"
)

func TestServersThatKeepAnAccountFromDeletionAreNamedListedAndHandedOn(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	root, ada, keeper := sb.SetUp(), sb.SignUp("ada"), sb.SignUp("keeper")
	chess, books := ada.CreateServer("Chess club"), ada.CreateServer("Bücher")
	ben := chess.Admit("ben")
	books.Admit("cy")
	ada.CreateServer("Diary", J{"isPrivate": true})
	ben.CreateServer("Garden")

	refusal := root.Call("DELETE "+ada.Profile(), nil).WantError(409, "OWNS_SERVERS").Str("error")
	if !strings.Contains(refusal, ": “Chess club”, “Bücher”;") {
		t.Errorf("the refusal is %q", refusal)
	}

	keeper.Call("GET /api/admin/servers", nil).WantError(403, "FORBIDDEN")
	root.Grant(keeper, "MANAGE_SERVERS")
	for query, want := range map[string][]J{
		"":                  {{"name": "Garden"}, {"name": "Diary", "isPrivate": true}, {"name": "Bücher"}, {"ownerName": "ada", "memberCount": 2}},
		"limit=1&offset=1":  {{"name": "Diary"}},
		"ownerId=" + ben.ID: {{"name": "Garden", "ownerId": ben.ID}},
		"q=BUCHER":          {{"name": "Bücher"}},
		"q=ada+club":        {{"name": "Chess club"}},
		"q=%25":             {},
	} {
		keeper.Call("GET /api/admin/servers?"+query, nil).Want(200, J{"servers": want})
	}

	keeper.Call("POST /api/servers/"+chess.ID+"/transfer", J{"targetUserId": ben.ID}).Want(200)
	keeper.Call("DELETE /api/servers/"+books.ID, nil).Want(200)
	root.Call("DELETE "+ada.Profile(), nil).Want(200)
	keeper.Call("GET /api/admin/servers", nil).Want(200, J{"servers": []J{{"name": "Garden"}, {"name": "Chess club", "ownerName": "ben"}}})
	root.Call("GET /api/admin/audit?action=server.manage", nil).Want(200, J{"entries": []J{{"targetName": "Bücher"}, {"actorName": "keeper"}}})
}
