package backend

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"switchboard/tests/harness"
	"switchboard/tests/rig"
)

// hurry moves the clock on until holds, so that retries and graces come due at once.
func hurry(sb *harness.Switchboard, what string, holds func() bool) {
	sb.T.Helper()
	rig.Eventually(sb.T, what, func() bool { sb.Advance(time.Second); return holds() })
}

func TestWebhooksTellOfAccountsAndMembers(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	sb := harness.Start(t, receiver.Settings()...)
	root := sb.SetUp()
	key, guest := root.MakeKey(), sb.Guest("Gus")
	guest.LogOut()
	root.Call("DELETE /api/admin/api-keys/"+key.ID, nil).Want(200)

	club := root.CreateServer("Chess club")
	ada, ben, cy := club.Admit("ada"), club.Admit("ben"), club.Admit("cy")
	sb.Call("POST /api/users/register", J{"username": "ada", "password": harness.Password}).Want(409)
	club.Moderate("ban", ben)
	root.Call("DELETE "+ada.Profile(), nil).Want(200)
	root.At(club, "DELETE", nil).Want(200)
	for member, reason := range map[*harness.User]string{ada: "left", ben: "banned", cy: "server_deleted", root: "server_deleted"} {
		receiver.Want(J{"userId": member.ID, "serverId": club.ID}, "member.joined", "member.removed")[1].Has(J{"data": J{"reason": reason}})
	}
	created := receiver.Want(J{"userId": ada.ID, "serverId": nil}, "user.created", "user.deleted")[0]
	if at, err := time.Parse(time.RFC3339, created.Str("timestamp")); err != nil || time.Since(at) > time.Hour {
		t.Errorf("the timestamp is %v (%v)", at, err)
	}

	// A command tells of its changes too, even without the server's settings.
	sb.Environ = append(sb.Environ, "WEBHOOKS_URL=", "WEBHOOKS_SECRET=")
	sb.Command("id,username,passwordHash\nold-1,dee,"+strings.Repeat("0", 64)+"\n", "user", "import", "-")
	receiver.Want(J{"userId": "old-1"}, "user.created")
	rig.Eventually(t, "no webhook waits", func() bool { return root.Call("GET /api/admin/webhooks", nil).Int("stored.waiting") == 0 })
	if all := receiver.Accepted(J{}); len(all) != 14 {
		t.Errorf("there are %d webhooks, want none about the key, the guest or the refused sign-up: %v", len(all), all)
	}
}

func TestRefusedWebhookIsRetriedInOrderAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	sb := harness.Start(t, receiver.Settings("user.created", "user.deleted")...)
	root := sb.SetUp()
	key := root.MakeKey("ISSUE_SESSIONS")
	var ids sync.Map
	var refusals atomic.Int64
	receiver.Answer(func(r *http.Request, webhook rig.Doc) int {
		if !webhook.Matches(J{"type": "user.created", "data": J{"userId": "ada"}}) {
			return http.StatusOK
		}
		if first, _ := ids.LoadOrStore("ada", r.Header.Get("webhook-id")); first != r.Header.Get("webhook-id") {
			t.Error("a retry has another id")
		}
		refusals.Add(1)
		return http.StatusInternalServerError
	})
	root.Call("DELETE "+key.Issue(J{"userId": "ada"}).Profile(), nil).Want(200)
	key.Issue(J{"userId": "ben"})
	receiver.Want(J{"userId": "ben"}, "user.created")
	hurry(sb, "it is tried again", func() bool { return refusals.Load() >= 3 })
	receiver.Want(J{"userId": "ada"})
	status := root.Call("GET /api/admin/webhooks", nil).Want(200, J{"events": harness.Words("user.created user.deleted"), "stored": J{"waiting": 2}})
	if !strings.Contains(status.Str("stored.lastError"), "500") {
		t.Errorf("the status does not say why: %s", status.Body)
	}
	key.Call("GET /api/admin/webhooks", nil).WantError(403, "FORBIDDEN")

	receiver.Answer(nil)
	sb.Advance(time.Hour)
	receiver.Want(J{"userId": "ada"}, "user.created", "user.deleted")
}

func TestWebhookIsGivenUpAfterADay(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	receiver := rig.StartReceiver(t)
	receiver.Answer(func(*http.Request, rig.Doc) int { return http.StatusFound })
	sb := harness.Start(t, receiver.Settings()...)
	sb.SignUp("ada")
	for attempt, wait := range []time.Duration{0, 23 * time.Hour} {
		sb.Advance(wait)
		rig.Eventually(t, "it is tried", func() bool { return sb.Metric("switchboard_webhook_attempts_total") > float64(attempt) })
	}
	if sb.Metric("switchboard_webhooks_dropped_total") != 0 {
		t.Fatal("it was given up early")
	}
	sb.Advance(time.Hour)
	hurry(sb, "it is given up", func() bool { return sb.Metric("switchboard_webhooks_dropped_total") == 1 })
}

func TestReceiverThatHangsHoldsUpNothingAndItsBacklogIsBounded(t *testing.T) {
	t.Parallel()
	receiver := rig.StartReceiver(t)
	var hanging atomic.Int64
	receiver.Answer(func(r *http.Request, _ rig.Doc) int {
		hanging.Add(1)
		<-r.Context().Done()
		return http.StatusGatewayTimeout
	})
	sb := harness.Start(t, append(receiver.Settings("user.created"), "RATE_LIMIT_SCALE=0.001", harness.OpenSignUp)...) // 200 may wait
	key := &harness.User{SB: sb, Token: strings.TrimSpace(sb.Command("", "key", "create", "app", "--permissions", "ISSUE_SESSIONS"))}
	key.Issue(J{"userId": "first"})
	rig.Eventually(t, "the receiver hangs", func() bool { return hanging.Load() == 1 })
	key.Issue(J{"userId": "second"}).Connect().WantNothing()

	file := "username,passwordHash\n"
	for i := range 250 {
		file += "user" + strconv.Itoa(i) + "," + strings.Repeat("0", 64) + "\n"
	}
	sb.Command(file, "user", "import", "-")
	rig.Eventually(t, "the oldest are dropped", func() bool {
		return sb.Metric("switchboard_webhooks_dropped_total") == 52 && sb.Metric("switchboard_webhooks_waiting") == 200
	})
}

func TestWebhookTestCommandPrintsTheAnswer(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	receiver := rig.StartReceiver(t)
	sb := &harness.Switchboard{T: t, Dir: t.TempDir()}
	sb.WantRefusal("webhooks.url is not set", "", "webhook", "test")

	sb.Environ = receiver.Settings()
	if printed := sb.Command("", "webhook", "test"); printed != "200 OK\n" {
		t.Errorf("it printed %q", printed)
	}
	receiver.Want(J{}, "webhook.test")
	receiver.Answer(func(*http.Request, rig.Doc) int { return http.StatusUnauthorized })
	sb.WantRefusal("401 Unauthorized", "", "webhook", "test")

	closed := httptest.NewServer(nil)
	closed.Close()
	sb.Environ = append(sb.Environ, "WEBHOOKS_URL="+closed.URL+"/hook?token=hunter2")
	if printed := sb.WantRefusal("connection refused", "", "webhook", "test"); strings.Contains(printed, "hunter2") {
		t.Errorf("the URL's secret is in %q", printed)
	}
}
