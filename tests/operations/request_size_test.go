package operations

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"switchboard/services/push/pushtest"
	"switchboard/tests/harness"
)

func TestPublicRoutesTakeOnlySmallBodies(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	login := func(padding int) J {
		return J{"username": "ada", "password": harness.Password, "padding": strings.Repeat("x", padding)}
	}
	sb.Call("POST /api/users/login", login(60<<10)).Want(200)
	if r := sb.Call("POST /api/users/login", login(65<<10)); r.Status != 413 {
		t.Errorf("a login of 65 KiB got %d", r.Status)
	}
	ada.Call("PATCH /api/users/me", login(900<<10)).Want(200)
}

func TestBodyThatWouldDecodeToFarMoreThanItsSizeIsRefused(t *testing.T) {
	t.Parallel()
	ada := harness.Start(t).SignUp("ada")
	many := "[" + strings.Repeat("{},", 20_000) + "{}]"
	harness.WantRefusalNaming(t, ada.Call("POST /api/servers", `{"name":"a","channels":`+many+`}`), "10000 values")
	harness.WantRefusalNaming(t, ada.Call("PUT /api/users/me/signing-key", `{"publicKeyJwk":{"x":`+many+`}}`), "10000 values")
	ada.Call("POST /api/servers", `{"name":"a","notDecoded":`+many+`}`).Want(201)
}

func TestPageIsBoundedInBytesAndSaysThatThereIsMore(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	channels := make([]J, 200)
	for i := range channels {
		channels[i] = J{"id": fmt.Sprintf("%0128d", i), "name": strings.Repeat("𝄞", 100)}
	}
	const servers = 20
	for range servers {
		ada.CreateServer("Large", J{"channels": channels})
	}

	for _, list := range []string{"/api/users/me/servers?", "/api/users/me/servers?limit=100&", "/api/servers?limit=100&"} {
		seen := map[string]bool{}
		for offset, more := int64(0), true; more; {
			page := ada.Call(fmt.Sprintf("GET %soffset=%d", list, offset), nil).Want(200)
			if len(page.Body) > 2<<20+100 {
				t.Fatalf("a page of %s has %d bytes", list, len(page.Body))
			}
			for _, id := range page.Get("servers.#.id").Array() {
				seen[id.Str] = true
			}
			offset, more = page.Get("nextOffset").Int(), page.Get("nextOffset").Exists()
		}
		if len(seen) != servers {
			t.Errorf("the pages of %s held %d servers", list, len(seen))
		}
	}
}

func TestHonestBurstOfRequestsSucceeds(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	var burst sync.WaitGroup
	for i := range 200 {
		burst.Go(func() {
			route, body := "GET /api/users/me/servers", any(nil)
			if i%10 == 0 {
				route, body = "POST /api/users/login", J{"username": "ada", "password": harness.Password}
			}
			if r := ada.Call(route, body); r.Status != 200 {
				t.Errorf("%s got %d %s", route, r.Status, r.Body)
			}
		})
	}
	burst.Wait()
}

func TestOneAccountHasFewRequestsInFlightAndTheRestWait(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t) // each instance counts for itself
	const inFlight, sent = 4, 8
	sb, services := harness.StartWithPush(t)
	ada, ben := sb.SignUp("ada"), sb.SignUp("ben")
	phone := ada.AddDevice(services, "android")
	release := make(chan struct{})
	var requests sync.WaitGroup
	for range sent {
		phone.Answer(pushtest.Reply{Status: 200, Body: "{}", Wait: release}) // each test push stays in flight until release is closed
		requests.Go(func() {
			if r := ada.Call("POST "+ada.DevicesPath()+"/dispatch", nil); r.Status != 200 {
				t.Errorf("a request that had to wait got %d %s", r.Status, r.Body)
			}
		})
	}
	for range inFlight {
		phone.Next()
	}

	// Another user at the same address goes on, and Ada can still sign in and end a session.
	ben.Call("GET /api/users/me", nil).Want(200)
	ada.Again().Call("POST /api/users/logout", nil).Want(200)
	if more := phone.Unread(); more != 0 {
		t.Errorf("%d requests were in flight at once", inFlight+more)
	}
	close(release)
	requests.Wait()
}
