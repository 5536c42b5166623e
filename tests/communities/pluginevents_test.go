package communities

import (
	"maps"
	"strings"
	"testing"

	"switchboard/tests/harness"
)

// pluginEvent is an event of the plugin "dice".
func pluginEvent(c *harness.Community, eventName string, fields J) J {
	event := J{"type": "plugin_event", "serverId": c.ID, "pluginId": "dice", "eventName": eventName, "payload": 4}
	maps.Copy(event, fields)
	return event
}

func TestPluginEventStaysWithinItsScope(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	ben, cy, outsider := club.Admit("ben"), club.Admit("cy"), sb.SignUp("outsider")
	for _, scope := range harness.Words("server plugin channel user") {
		defineEvent(club, scope, J{"scope": scope})
	}
	club.Override(club.Text, J{"userId": cy.ID, "deny": harness.Words("viewChannel")})
	adaWS, benWS, cyWS, outsiderWS := club.Owner.Connect(club.ID), ben.Connect(club.ID), cy.Connect(club.ID), outsider.Connect()
	settle(club, adaWS, benWS, cyWS)

	for _, event := range []J{
		pluginEvent(club, "channel", J{"channelId": club.Text}),
		pluginEvent(club, "server", J{"channelId": club.Text}),
		pluginEvent(club, "user", J{"targetUserId": ben.ID}),
	} {
		adaWS.Send(event)
		benWS.Await("plugin_event").Has(event, J{"fromUserId": club.Owner.ID})
	}
	for _, scope := range harness.Words("server plugin") {
		adaWS.Send(pluginEvent(club, scope, J{"payload": "for all"}))
		wantNoneBefore(t, cyWS, J{"eventName": scope, "payload": "for all"}, "plugin_event")
	}

	for _, stray := range []J{
		pluginEvent(club, "user", nil),
		pluginEvent(club, "user", J{"targetUserId": outsider.ID}),
		pluginEvent(club, "channel", J{"channelId": "nowhere"}),
	} {
		stray["requestId"] = "stray"
		adaWS.Send(stray)
		harness.WantAmong(t, adaWS.Drain(), J{"requestId": "stray"}, 1)
	}
	outsiderWS.Send(pluginEvent(club, "server", nil))
	harness.WantAmong(t, outsiderWS.Drain(), J{"errorCode": "NOT_MEMBER"}, 1)
	adaWS.Send(J{"type": "direct-message", "targetUserId": outsider.ID})
	outsiderWS.Want("direct-message")
}

func TestPluginEventIsPassedOnOnlyAsDefined(t *testing.T) {
	t.Parallel()
	sb := harness.Start(t)
	club := sb.SignUp("ada").CreateServer("Chess club")
	defineEvent(club, "roll", J{"scope": "server", "schema": J{"type": "integer", "maximum": 6}})
	defineEvent(club, "note", J{"scope": "server", "maxPayloadBytes": 10})
	defineEvent(club, "board", J{"scope": "server"})
	defineEvent(club, "hint", J{"scope": "server", "direction": "p2pHint"})
	adaWS, benWS := club.Owner.Connect(club.ID), club.Admit("ben").Connect(club.ID)
	settle(club, adaWS, benWS)
	wantRefused := func(eventName string, payload any, code string) {
		t.Helper()
		benWS.Send(pluginEvent(club, eventName, J{"payload": payload, "requestId": "r"}))
		benWS.Await("plugin_error").Has(J{"pluginId": "dice", "eventName": eventName, "errorCode": code, "requestId": "r"})
	}
	wantPassed := func(eventName string, payload any) {
		t.Helper()
		benWS.Send(pluginEvent(club, eventName, J{"payload": payload}))
		adaWS.Await("plugin_event").Has(J{"eventName": eventName, "payload": payload})
	}

	wantRefused("cheat", 6, "EVENT_NOT_DEFINED")
	wantRefused("hint", 6, "EVENT_NOT_RELAYED")
	wantRefused("roll", 7, "INVALID_PAYLOAD")
	wantRefused("note", "123456789", "PAYLOAD_TOO_LARGE")
	wantRefused("board", strings.Repeat("x", 64<<10), "PAYLOAD_TOO_LARGE")
	// A receiver must not read another payload, event or plugin than the one that was checked.
	for _, twice := range []string{
		`"payload":7,"payload":6`, `"payload":6,"payload":7`, `"payload":6,"Payload":7`, `"payload":6,"p\u0061yload":7`,
		`"payload":6,"eventName":"cheat"`, `"payload":6,"PluginId":"other"`,
	} {
		benWS.Send(`{"type":"plugin_event","serverId":"` + club.ID + `","pluginId":"dice","eventName":"roll",` + twice + `}`)
		benWS.Await("error", J{"errorCode": "INVALID_MESSAGE"})
	}
	wantPassed("note", "12345678")
	wantPassed("roll", 6)

	requirePlugin(club, "dice", "blocked")
	settle(club, benWS)
	wantRefused("roll", 6, "PLUGIN_BLOCKED")
	requirePlugin(club, "dice", "optional")
	defineEvent(club, "roll", J{"scope": "server", "schema": J{"maximum": 20}})
	settle(club, benWS)
	wantPassed("roll", 20)
}
