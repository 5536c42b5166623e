package main

import (
	"strings"
	"testing"
)

func TestReportJudgesEachGoalAndNoticesWhatIsMissing(t *testing.T) {
	r := parse(`cpu: Some processor
BenchmarkRelay/150B_x1-2    	       1	        11.00 bun-µs/msg	 15.00 centrifuge-µs/msg	        20.00 peerjs-µs/msg	        10.00 switchboard-µs/msg
BenchmarkRelay/150B_x16-2   	       1	         6.00 bun-µs/msg	 9.00 centrifuge-µs/msg	        11.99 peerjs-µs/msg	         3.00 switchboard-µs/msg
BenchmarkReconnect	       1	         0 retries	        12.345 seconds
`)
	figures := tables(r)
	for _, row := range []string{
		"1 in flight | 10 µs | 15 µs (1.50×) | 20 µs (2.00×) | 11 µs (1.10×) | 1.5×, 2× and over 1×: met |",
		"16 in flight | 3 µs | 9 µs (3.00×) | 12 µs (4.00×) | 6 µs (2.00×) | 2.5×, 4× and over 1×: **missed** |",
		"| 12.3 s | under 10 s: **missed** |",
	} {
		if !strings.Contains(figures, row) {
			t.Errorf("no row %q in\n%s", row, figures)
		}
	}
	if len(r.missing) == 0 || r.missing[0] != "switchboard-µs/msg of Relay/6KB_x4" {
		t.Errorf("missing: %q", r.missing)
	}
}

func TestLargeInstallationIsReportedFromItsOwnRun(t *testing.T) {
	const line = " 1 12 100000-token-p99-ms 300 100000-login-p99-ms 1 10000-setup-ms 2 100000-setup-ms 1 10000-overview-ms 2.5 100000-overview-ms" +
		" 1 10000-audit-ms 1 100000-audit-ms 1 10000-revoke-ms 1 100000-revoke-ms 80 100000-searches-served\n"
	r := parse("BenchmarkLargeInstallation/sqlite-2" + line + "BenchmarkLargeInstallation/postgres-2" + line)
	figures := largeInstallation(r)
	for _, row := range []string{
		"| 12 ms | 12 ms | under 250 ms: met |",
		"| 300 ms | 300 ms | under 250 ms: **missed** |",
		"| 1 ms, 2 ms (2.00×) | at most 2×: met |",
		"| 1 ms, 2.5 ms (2.50×) | at most 2×: **missed** |",
	} {
		if !strings.Contains(figures, row) {
			t.Errorf("no row %q in\n%s", row, figures)
		}
	}
	if len(r.missing) > 0 {
		t.Errorf("missing: %q", r.missing)
	}
}
