package ywebrtc

import (
	"encoding/json"
	"strings"
	"testing"
)

// A publish is passed on as it came, so its receivers must read the type and topic that it was routed by.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{"type":"publish","topic":"notes","data":{"type":"announce","from":"a"}}`,
		`{"type":"publish","topic":"n\u006ftes","data":"ZW5j"}`,
		`{"type":"publish","topic":"notes","t\u006fpic":"secret"}`,
		`{"type":"publish","topic":"notes","type":"pong"}`,
		`{"type":"publish","topic":7}`,
		`{"type":"subscribe","topics":["a",7,null,["b"]]}`,
		`{"type":"unsubscribe","topics":[` + strings.Repeat(`"a",`, maxTopics) + `"b"]}`,
		`{"type":"subscribe","topics":{}}`, `{"type":"ping"}`, `{"":0}`, `[]`, "\xff",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		kind, topics := parse(raw)
		if kind != "" && !json.Valid(raw) || len(topics) > maxTopics {
			t.Fatalf("read a %q with %d topics", kind, len(topics))
		} else if kind != "publish" || topics[0] == "" {
			return
		}
		var fields map[string]json.RawMessage // as in JavaScript, case matters, and the last of two keys counts
		var theirKind, theirTopic string
		_ = json.Unmarshal(raw, &fields)
		_ = json.Unmarshal(fields["type"], &theirKind)
		_ = json.Unmarshal(fields["topic"], &theirTopic)
		if theirKind != kind || theirTopic != topics[0] {
			t.Fatalf("routed to %q, but read as a %q to %q", topics[0], theirKind, theirTopic)
		}
	})
}
