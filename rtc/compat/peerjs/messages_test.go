package peerjs

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"switchboard/rtc/compat"
)

// Whatever a client sends, its target gets JSON that names the true sender and the id that it was routed by.
func FuzzTranslate(f *testing.F) {
	for _, seed := range []string{
		`{"type":"OFFER","dst":"ben","payload":{"type":"data","connectionId":"dc_1","sdp":{"type":"offer","sdp":"v=0\r\n"}}}`,
		`{"type":"ANSWER","src":"eve","dst":"b\u0065n","payload":null}`,
		`{"dst":"a\",\"src\":\"eve","type":"CANDID\u0041TE","payload":[1e999]}`,
		`{"type":"OFFER","type":"ERROR","dst":"ben","dst":"cy","Payload":1}`,
		`{"type":"LEAVE"}`, `{"type":"LEAVE","dst":7}`, `{"type":"HEARTBEAT"}`, `{"":0}`, `[]`, "\xff",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		out, dst, do := translate(nil, raw, "ada")
		if do != ignore && !json.Valid(raw) {
			t.Fatal("acted on what is not JSON")
		} else if do == ignore || do == quit {
			return
		}
		var got struct {
			Type, Src, Dst string
			Payload        json.RawMessage
		}
		decoder := json.NewDecoder(bytes.NewReader(out))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&got); err != nil || !json.Valid(out) {
			t.Fatalf("%s: %v", out, err)
		}
		relayed := slices.Contains([]string{"OFFER", "ANSWER", "CANDIDATE", "LEAVE", "EXPIRE"}, got.Type)
		if !relayed || got.Src != "ada" || got.Dst != string(dst) || !bytes.Contains(raw, got.Payload) {
			t.Fatalf("%s is routed to %q", out, dst)
		}
	})
}

// An id is written into messages as it is.
func FuzzID(f *testing.F) {
	for _, seed := range []string{"a", "my id-1_x", "0b9e6c1e-6a51-4c0b-9a55-0d7c1f3b2a10", `a"`, `a\`, "a\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, id string) {
		if quoted, _ := json.Marshal(id); isID(id) && string(quoted) != `"`+id+`"` {
			t.Fatalf("%q needs escapes", id)
		}
	})
}

func TestLongestSilentContactIsForgottenFirst(t *testing.T) {
	var p peer
	p.Met(compat.Holder{Name: "silent"})
	for n := range maxContacts {
		p.Met(compat.Holder{Name: "talkative"})
		p.Met(compat.Holder{Name: strings.Repeat("x", n+1)})
	}
	if len(p.contacts) != maxContacts || p.contacts["silent"] != nil || p.contacts["talkative"] == nil {
		t.Fatalf("%d contacts; silent: %v, talkative: %v", len(p.contacts), p.contacts["silent"], p.contacts["talkative"])
	}
}
