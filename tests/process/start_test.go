//go:build linux

package process

import (
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"switchboard/server/cli/demo"
	"switchboard/tests/rig"
)

func TestTwoWebRTCPeersMeetThroughTheBinary(t *testing.T) {
	t.Parallel()
	p := rig.Serve(t, t.TempDir())
	var story strings.Builder
	if err := demo.Run(t.Context(), p.URL, &story); err != nil {
		t.Fatalf("%v\n%s", err, &story)
	}
	wantPhrases(t, story.String(), "gets offer from alice", "gets answer from bob", "sends ice_candidate 127.0.0.1:",
		"gets ice_candidate", `reads "Hello, bob!"`, `reads "Hello, alice!"`)
}

func TestDemoIgnoresTheOperatorsSettingsAndLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	scratch := t.TempDir()
	cmd := rig.Command(t, "data", []string{"REGISTRATION=closed", "TMPDIR=" + scratch}, "demo")
	cmd.Dir = scratch
	finish(t, cmd).want(0, "sends offer", "It works")
	if left := must(os.ReadDir(scratch)); len(left) > 0 {
		t.Errorf("the demo left %v", left)
	}
}

func TestFirstStartSaysWhereThingsAreAndKeepsThemPrivate(t *testing.T) {
	t.Parallel()
	cmd := rig.Command(t, "", []string{"SWITCHBOARD_DIR=new folder/data?#%", "LOG_LEVEL=error"})
	cmd.Dir = t.TempDir()
	p := rig.Launch(t, cmd)
	dir := filepath.Join(cmd.Dir, "new folder/data?#%")
	wantPhrases(t, p.Output(), databaseIn(dir), "curl "+p.URL+"/api/health")
	for _, path := range []string{dir, databaseIn(dir), databaseIn(dir) + "-wal"} {
		if mode := must(os.Stat(path)).Mode(); mode&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, mode)
		}
	}
}

func TestJSONLogIsAllJSONAndHoldsNoSecret(t *testing.T) {
	t.Parallel()
	p := rig.Serve(t, t.TempDir(), "LOG_FORMAT=json", "LOG_LEVEL=debug")
	users := connectPair(t, p)
	rig.Dial(t, p.URL+"/ws?token="+users.caller.Token)
	tryLogin(t, p, "nobody").Want(401)
	users.calling.Send(rig.J{"type": "offer", "targetUserId": users.callee.ID, "sdp": "private-sdp"})
	users.ringing.Want("offer")
	p.Stop()
	for line := range strings.Lines(p.Output()) {
		if !json.Valid([]byte(line)) || strings.Contains(line, users.caller.Token) ||
			strings.Contains(line, password) || strings.Contains(line, "private-sdp") {
			t.Errorf("the log holds %s", line)
		}
	}
}

func TestWhatStopsAStartIsOneClearLine(t *testing.T) {
	t.Parallel()
	dir, quiet := t.TempDir(), "LOG_LEVEL=error"
	address := must(url.Parse(rig.Serve(t, dir).URL))
	file := writeFile(t, filepath.Join(t.TempDir(), "file"), "")
	damaged := t.TempDir()
	writeFile(t, databaseIn(damaged), strings.Repeat("not a database", 100))

	command(t, t.TempDir(), []string{quiet, "SERVER_PORT=" + address.Port()}).wantRefusal(address.Host, "already in use", "serverPort")
	command(t, t.TempDir(), []string{quiet, "METRICS_ADDR=" + address.Host}).wantRefusal("already in use", "metrics.addr")
	command(t, dir, []string{quiet}).wantRefusal("another Switchboard is serving")
	command(t, filepath.Join(file, "data"), []string{quiet}).wantRefusal("cannot write to the data folder", file)
	command(t, damaged, []string{quiet}).wantRefusal(databaseIn(damaged), "not a database")
	command(t, dir, []string{"RELAY_POLICY=friends"}).wantRefusal("relayPolicy", "$RELAY_POLICY", "open or members")
	command(t, dir, []string{"NATS_URL=nats://127.0.0.1:1"}).wantRefusal("natsUrl needs databaseUrl")
	command(t, dir, nil, "bakup").want(2, `did you mean "backup"`)
}

func TestExampleSettingsWorkAsTheyAre(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := writeFile(t, filepath.Join(dir, "variables.json"), readFile(t, rig.Root(), "variables.example.json"))
	p := rig.Serve(t, dir, "BCRYPT_COST=10")
	register(t, p, "ada")
	p.Stop()
	if wantPhrases(t, p.Output(), file); strings.Contains(p.Output(), "WARN") {
		t.Errorf("the example causes a warning:\n%s", p.Output())
	}
}

func TestConfigShowsEachSourceAndMasksSecrets(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "variables.json"), `{"serverTag": "eu-1", "databaseUrl": "postgres://u:hunter2@127.0.0.1/d", "logLevle": "warn"}`)
	shown := command(t, dir, []string{"RELAY_POLICY=members"}, "config").want(0, "the nearest is logLevel").output
	wantPhrases(t, strings.Join(strings.Fields(shown), " "),
		"serverTag file eu-1", "relayPolicy $RELAY_POLICY members", "logLevel default info", "databaseUrl file ********")
	if shown += command(t, dir, nil, "config", "--json").want(0, `"variable": "TURN_PUBLIC_IP"`).output; strings.Contains(shown, "hunter2") {
		t.Errorf("a secret is shown:\n%s", shown)
	}
}

func TestHealthcheckAndVersionAgreeWithTheServer(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := rig.Serve(t, dir)
	version := rig.Call(t, "GET", p.URL+"/api/health", nil).Str("serverVersion")
	command(t, dir, nil, "version").want(0, "switchboard "+version+" ")

	env := []string{"SERVER_HOST=0.0.0.0", "SERVER_PORT=" + must(url.Parse(p.URL)).Port()}
	command(t, dir, env, "healthcheck").want(0)
	p.Stop()
	command(t, dir, env, "healthcheck").wantRefusal("not ready")
}

func TestMetricsHaveTheirOwnListenerAndNoLabelFromUsers(t *testing.T) {
	t.Parallel()
	const invented = "invented"
	p := rig.Serve(t, t.TempDir(), rig.WithMetrics)
	users := connectPair(t, p)
	users.wantRelay(t)
	users.calling.Send(rig.J{"type": invented})
	users.calling.WantError("UNKNOWN_TYPE")
	tryLogin(t, p, invented).Want(401)
	rig.Call(t, invented, p.URL+"/api/health", nil).Want(405)
	for _, path := range []string{"/api/" + invented, "/api/servers/" + invented, "/metrics", "/debug/pprof/"} {
		rig.Call(t, "GET", p.URL+path, nil).Want(404)
	}

	page := string(rig.Call(t, "GET", p.MetricsURL()+"/metrics", nil).Want(200).Body)
	wantPhrases(t, page, "\nswitchboard_sockets 2\n", `{type="offer"} 1`, `"UNKNOWN_TYPE"} 1`, "switchboard_store_seconds_count", "go_goroutines")
	if strings.Contains(page, invented) {
		t.Errorf("a label comes from a user:\n%s", page)
	}
	rig.Call(t, "GET", p.MetricsURL()+"/debug/pprof/heap", nil).Want(200)
}
