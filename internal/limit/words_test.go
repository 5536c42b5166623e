package limit

import (
	"testing"
	"time"
)

func TestWaitIsRoundedUpAndWrittenInWords(t *testing.T) {
	for wait, want := range map[time.Duration]string{
		0:                            "1 second",
		1500 * time.Millisecond:      "2 seconds",
		time.Minute:                  "1 minute",
		29*time.Minute + time.Second: "30 minutes",
	} {
		if got := InWords(wait); got != want {
			t.Errorf("%s reads %q, want %q", wait, got, want)
		}
	}
}
