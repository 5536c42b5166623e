package server

import (
	"strings"
	"testing"

	"switchboard/data"
)

func TestWhichInstanceIsSuperseded(t *testing.T) {
	instance := func(version int, startedAt int64, usesNATS bool) data.Instance {
		return data.Instance{Version: version, StartedAt: startedAt, UsesNATS: usesNATS}
	}
	for name, c := range map[string]struct {
		self, other data.Instance
		why         string
	}{
		"linked":                           {instance(3, 1, true), instance(3, 2, true), ""},
		"started first, with no link":      {instance(3, 1, true), instance(3, 2, false), "natsUrl"},
		"started last, with no link":       {instance(3, 2, false), instance(3, 1, false), ""},
		"lower version that started first": {instance(3, 1, true), instance(4, 2, true), "version 4"},
		"lower version that started last":  {instance(3, 2, true), instance(4, 1, true), "version 4"},
		"higher version, with no link":     {instance(4, 1, false), instance(3, 2, false), ""},
	} {
		c.self.ID, c.other.ID = "self", "other"
		_, why := supersededBy(c.self, []data.Instance{c.self, c.other})
		if (why == "") != (c.why == "") || !strings.Contains(why, c.why) {
			t.Errorf("%s: the reason is %q, want %q", name, why, c.why)
		}
	}
}
