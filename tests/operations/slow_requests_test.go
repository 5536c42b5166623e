package operations

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"testing"

	"switchboard/tests/harness"
)

func TestSlowHeadersAndBodiesTimeOut(t *testing.T) {
	t.Parallel()
	harness.OnlyOnce(t)
	sb := harness.Start(t)
	headers, body := harness.DialTCP(t, sb.URL()), harness.DialTCP(t, sb.URL())
	_, _ = io.WriteString(headers, "GET /api/health HTTP/1.1\r\nHost: localhost\r\nX-Never-Ends: ")
	_, _ = io.WriteString(body, "POST /api/users/login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{")
	sb.Call("GET /api/health", nil).Want(200)

	if _, err := io.ReadAll(headers); err != nil {
		t.Errorf("the connection with endless headers was not closed: %v", err)
	}
	wantStatus(t, bufio.NewReader(body), 408)
}

func TestBodyHeldBackUntilAfterLogoutChangesNothing(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	ada := sb.SignUp("ada")
	club := ada.CreateServer("Chess club")
	for route, body := range map[string]string{
		club.Route("DELETE"):                                    `{}`,
		"PATCH /api/users/me":                                   `{"displayName":"Mallory"}`,
		"POST /api/users/device-tokens":                         `{"platform":"android","token":"a stolen phone"}`,
		"POST /api/users/device-tokens/" + ada.ID + "/dispatch": `{}`, // writes nothing, so no transaction checks the session
	} {
		leaving, conn := ada.Again(), harness.DialTCP(t, sb.URL())
		answers := bufio.NewReader(conn)
		_, _ = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n",
			route, leaving.Token, len(body))
		wantStatus(t, answers, 100) // the token has passed, and the server waits for the body

		leaving.LogOut()
		_, _ = io.WriteString(conn, body)
		wantStatus(t, answers, 401)
	}
	ada.At(club, "GET", nil).Want(200)
	ada.Call("GET /api/users/me", nil).Want(200, J{"displayName": "ada"})
}

func wantStatus(t *testing.T, answers *bufio.Reader, status int) {
	t.Helper()
	response, err := http.ReadResponse(answers, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != status {
		t.Fatalf("got %s, want %d", response.Status, status)
	}
}
