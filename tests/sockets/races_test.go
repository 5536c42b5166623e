package sockets

import (
	"database/sql"
	"path/filepath"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// startBehindLink is start with a link on the way to PostgreSQL.
func startBehindLink(t *testing.T) (*harness.Switchboard, *rig.Link) {
	t.Helper()
	if harness.Form == harness.FormSQLite {
		t.Skip("runs in the forms with PostgreSQL")
	}
	link := rig.NewLink(t, harness.NewPostgresDatabase(t))
	return harness.Start(t, "DATABASE_URL="+link.URL), link
}

// identifyRacing has change commit after an identify has read the store,
// but before the answer to that read has arrived.
func identifyRacing(u *harness.User, link *rig.Link, change func(), committed func() bool) *rig.Socket {
	u.SB.T.Helper()
	// The session is found by its token, so the user's id is first sent in the read that follows.
	ws, waitForRead := u.SB.Dial(), link.FreezeAfter(u.ID)
	ws.Send(J{"type": "identify", "token": u.Token})
	waitForRead()

	answered := make(chan struct{})
	go func() { defer close(answered); change() }()
	rig.Eventually(u.SB.T, "the change has committed", committed)
	select {
	case <-answered: // the hub has applied it, without finding the socket
	case <-time.After(500 * time.Millisecond): // the hub waits for the identify
	}
	link.Thaw()
	<-answered
	return ws
}

func TestLogoutDuringIdentifyWins(t *testing.T) {
	t.Parallel()
	sb, link := startBehindLink(t)
	ada := sb.SignUp("ada")
	ws := identifyRacing(ada, link,
		func() { ada.Call("POST /api/users/logout", nil) },
		func() bool { return ada.Call("GET /api/users/me", nil).Status == 401 })
	ws.WantClose(4401)
}

func TestBanDuringIdentifyWins(t *testing.T) {
	t.Parallel()
	sb, link := startBehindLink(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben := club.Admit("ben")
	club.Owner.Connect(club.ID)
	ws := identifyRacing(ben, link,
		func() { club.Owner.At(club, "POST /moderation/ban", J{"targetUserId": ben.ID}) },
		func() bool { return club.Owner.At(club, "GET", nil).Int("memberCount") == 1 })
	ws.Await("identified")
	ws.Send(J{"type": "offer", "serverId": club.ID, "targetUserId": club.Owner.ID})
	ws.Await("error", J{"errorCode": "NOT_MEMBER"})
}

func TestHubThatMissedEventsReadsEverythingAgain(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club, doomed := ada.CreateServer("Chess club"), ada.CreateServer("Go club")
	ben, cy := club.Admit("ben"), club.Admit("cy")
	adaWS, benWS, cyWS := ada.Connect(club.ID, doomed.ID), ben.Connect(), cy.Connect(club.ID)

	// As if these changes' events had been pruned before the server read them.
	db, err := sql.Open("sqlite3", "file:"+filepath.Join(sb.Dir, "switchboard.db")+"?_foreign_keys=on&_txlock=immediate")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(t.Context(), `BEGIN IMMEDIATE;
		DELETE FROM session_tokens WHERE user_id = ?; DELETE FROM members WHERE user_id = ?; DELETE FROM servers WHERE id = ?;
		UPDATE events SET seq = seq + 1000; COMMIT`, ben.ID, cy.ID, doomed.ID); err != nil {
		t.Fatal(err)
	}

	benWS.WantClose(4401)
	adaWS.Await("server_deleted", J{"serverId": doomed.ID})
	rig.Eventually(t, "the former member cannot post", func() bool {
		cyWS.Send(J{"type": "typing", "serverId": club.ID})
		replies := cyWS.Drain()
		return len(replies) > 0 && replies[len(replies)-1].Str("errorCode") == "NOT_MEMBER"
	})
	adaWS.Send(J{"type": "view_server", "serverId": club.ID})
	adaWS.Await("server_users", J{"users": []J{}})
}
