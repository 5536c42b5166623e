//go:build linux

package process

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/tidwall/gjson"

	"switchboard/media/turn/turntest"
	"switchboard/services/push/pushtest"
	"switchboard/tests/rig"
)

// interfaceList holds what the manual shows, one line each: commands, settings, routes, socket
// messages and metrics. Programs rely on those, so the binary must offer every line. To break one on
// purpose, delete its line and give the upgrade step in the changelog. The library's list is in clients/js/test.
const interfaceList = "testdata/interface.txt"

var newInterface = flag.Bool("new-interface", false, "write the interface of the binary under test to "+interfaceList)

// An offering is a set of lines such as "route GET /api/health".
type offering map[string]bool

func (o offering) add(words ...string) { o[strings.Join(words, " ")] = true }

func TestInterfaceThatTheManualShowsIsOffered(t *testing.T) {
	t.Parallel()
	services := pushtest.Start(t, time.Now)
	p := rig.Serve(t, t.TempDir(), rig.WithMetrics, highLimits,
		"DATABASE_URL="+rig.StartPostgres(t).Database(t), "NATS_URL="+rig.StartNATS(t).ClientURL(),
		"TURN_PUBLIC_IP=127.0.0.1", "TURN_PORT=0",
		"PUSH_FCM_CREDENTIALS_FILE="+services.FCM.CredentialsFile, "PUSH_FCM_BASE_URL="+services.FCM.URL)
	offered := offering{}
	offered.addCommands(t)
	offered.addSettings(t)
	offered.addRoutes(t, p)
	offered.addSocketMessages(t, p)
	causeEveryMetric(t, p, services)
	offered.addMetrics(t, p)

	if *newInterface {
		writeFile(t, interfaceList, strings.Join(slices.Sorted(maps.Keys(offered)), "\n")+"\n")
	}
	for line := range strings.SplitSeq(strings.TrimSpace(readFile(t, interfaceList)), "\n") {
		if !offered[line] {
			t.Errorf("%s has this, which is gone: %s", interfaceList, line)
		}
	}
}

// wholeManual returns the text of all the manual's pages.
func wholeManual(t *testing.T) string {
	var text strings.Builder
	for _, page := range must(filepath.Glob(filepath.Join(rig.Root(), "docs", "*.md"))) {
		text.WriteString(readFile(t, page))
	}
	return text.String()
}

var (
	commandInHelp = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*(?: [a-z][a-z-]*)*)(?: [<\[]\S+)*(?:  |$)`)
	flagInHelp    = regexp.MustCompile(`(?m)^ +(?:-[a-z], )?(--[a-z-]+)`)
)

func (o offering) addCommands(t *testing.T) {
	help := func(words ...string) string {
		return command(t, t.TempDir(), nil, append(words, "--help")...).want(0).output
	}
	manual := wholeManual(t)
	_, commands, _ := strings.Cut(help(), "Commands:")
	for _, match := range commandInHelp.FindAllStringSubmatch(commands, -1) {
		name := match[1]
		o.add("command", name)
		for _, option := range flagInHelp.FindAllStringSubmatch(help(strings.Fields(name)...), -1) {
			if strings.Contains(manual, option[1]) {
				o.add("command", name, option[1])
			}
		}
	}
}

func (o offering) addSettings(t *testing.T) {
	output := command(t, t.TempDir(), nil, "config", "--json").want(0).output
	for _, setting := range gjson.Get(output, "settings").Array() {
		o.add("setting", setting.Get("key").Str, setting.Get("variable").Str)
	}
}

// addRoutes reads the OpenAPI document. It is made from the table that makes the
// router, and the tests in the folder above check every answer against it.
func (o offering) addRoutes(t *testing.T, p *rig.Process) {
	doc := must(openapi3.NewLoader().LoadFromData(rig.Call(t, "GET", p.URL+"/api/openapi.json", nil).Want(200).Body))
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			route := "route " + method + " " + regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "{}")
			o.add(route)
			for _, parameter := range operation.Parameters {
				if parameter.Value.In == "query" {
					o.add(route, "?"+parameter.Value.Name)
				}
			}
			if body := operation.RequestBody; body != nil {
				o.addContent(route+" takes", body.Value.Content)
			}
			for status, response := range operation.Responses.Map() {
				if status < "400" {
					o.add(route, status)
					o.addContent(route+" "+status, response.Value.Content)
				} else {
					o.addContent("route refusal", response.Value.Content)
				}
			}
		}
	}
}

func (o offering) addContent(subject string, content openapi3.Content) {
	var walk func(path string, schema *openapi3.SchemaRef)
	walk = func(path string, schema *openapi3.SchemaRef) {
		if schema == nil {
			return
		}
		for _, kind := range schema.Value.Type.Slice() {
			if path != "" && kind != "null" {
				o.add(subject, path[1:], kind)
			}
		}
		for name, field := range schema.Value.Properties {
			walk(path+"."+name, field)
		}
		walk(path+".#", schema.Value.Items)
		for _, part := range slices.Concat(schema.Value.AllOf, schema.Value.AnyOf, schema.Value.OneOf) {
			walk(path, part)
		}
	}
	if media := content.Get("application/json"); media != nil {
		walk("", media.Schema)
	}
}

// addSocketMessages reads the AsyncAPI document. It is made from the same table as the manual's
// list of messages, and the tests in the folder above check every message against it.
func (o offering) addSocketMessages(t *testing.T, p *rig.Process) {
	schemas := rig.Call(t, "GET", p.URL+"/api/asyncapi.json", nil).Want(200).Get("components.schemas")
	for name, schema := range schemas.Map() {
		o.add("socket", name)
		for field, value := range schema.Get("properties").Map() {
			o.add("socket", name, field, typeIn(value))
		}
	}
}

// typeIn names the type that a JSON Schema describes, such as "string" or "array of Peer".
func typeIn(schema gjson.Result) string {
	if items := schema.Get("items"); items.Exists() {
		return "array of " + typeIn(items)
	}
	if shape := schema.Get("$ref"); shape.Exists() {
		return path.Base(shape.Str)
	}
	return cmp.Or(schema.Get("type").Str, "any")
}

// causeEveryMetric makes the things happen that the labelled metrics count. Until then, such a metric is not listed.
func causeEveryMetric(t *testing.T, p *rig.Process, services pushtest.Services) {
	ada, asleep := register(t, p, "ada"), register(t, p, "asleep")
	device, _ := services.NewDevice("android", "")
	call(t, p, asleep.Token, "POST /api/users/device-tokens", rig.J{"platform": "android", "token": device})
	socket := connect(t, p, ada)
	socket.Send(rig.J{"type": "offer", "targetUserId": asleep.ID})
	socket.Await("error")
	socket.Send(rig.J{"type": "direct-message", "targetUserId": asleep.ID})
	socket.Await("push_queued")

	grant := call(t, p, ada.Token, "GET /api/ice-servers", nil).Want(200)
	relay := strings.TrimPrefix(grant.Str("iceServers.0.urls.0"), "stun:")
	turntest.Dial(t, "udp", relay, grant.Str("iceServers.1.username"), grant.Str("iceServers.1.credential")).Allocate()
	turntest.Dial(t, "udp", relay, "1:nobody", "expired").Allocate()

	call(t, p, ada.Token, "POST /api/users/logout", nil).Want(200)
	socket.WantClose(4401)
	for _, name := range []string{"switchboard_pushes_total", "switchboard_socket_closes_total"} {
		rig.Eventually(t, name+" is listed and above 0", func() bool {
			return strings.Contains(p.MetricsPage(), "\n"+name+"{") && p.Metric(name) > 0
		})
	}
}

var (
	typeInMetrics   = regexp.MustCompile(`(?m)^# TYPE (switchboard_\w+) (\w+)$`)
	seriesInMetrics = regexp.MustCompile(`(?m)^(switchboard_\w+)\{(.*)\} `)
	labelInSeries   = regexp.MustCompile(`(\w+)="`)
)

func (o offering) addMetrics(t *testing.T, p *rig.Process) {
	page := p.MetricsPage()
	manual := wholeManual(t)
	isShown := func(metric string) bool {
		return strings.Contains(manual, metric) || strings.Contains(manual, "`"+strings.TrimPrefix(metric, "switchboard_")+"`")
	}
	for _, match := range typeInMetrics.FindAllStringSubmatch(page, -1) {
		if isShown(match[1]) {
			o.add("metric", match[1], match[2])
		}
	}
	for _, series := range seriesInMetrics.FindAllStringSubmatch(page, -1) {
		metric := strings.TrimSuffix(series[1], "_count") // a histogram's labels
		for _, label := range labelInSeries.FindAllStringSubmatch(series[2], -1) {
			if isShown(metric) {
				o.add("metric", metric, fmt.Sprintf("{%s}", label[1]))
			}
		}
	}
}
