package main

import "fmt"

// largeInstallation returns the figures of BenchmarkLargeInstallation as Markdown.
func largeInstallation(r *run) string {
	const sqlite, postgres = "LargeInstallation/sqlite", "LargeInstallation/postgres"
	s := &sheet{run: r}
	fmt.Fprintf(s, "\nProcessor: %s.\n", r.cpu)

	s.header("While one member floods searches", "SQLite", "PostgreSQL", "Goal")
	for _, wait := range [][2]string{{"Others' token check, p99", "token"}, {"Others' login, p99", "login"}} {
		unit := "100000-" + wait[1] + "-p99-ms"
		slowest := max(s.get(sqlite, unit), s.get(postgres, unit))
		s.row(wait[0], s.show(sqlite, unit, " ms"), s.show(postgres, unit, " ms"), verdict("under 250 ms", slowest < 250))
	}
	const served = "100000-searches-served"
	s.row("Searches served meanwhile, of 5,000", s.show(sqlite, served, ""), s.show(postgres, served, ""), "")

	s.header("Median answer at 10,000 users, and at 100,000", "SQLite", "PostgreSQL", "Goal")
	for _, request := range [][2]string{
		{"Setup status", "setup"}, {"The admin overview", "overview"},
		{"The audit log, filtered by a rare action", "audit"}, {"Revoking an unused key", "revoke"},
	} {
		cells, met := []string{request[0]}, true
		for _, database := range []string{sqlite, postgres} {
			small, large := s.get(database, "10000-"+request[1]+"-ms"), s.get(database, "100000-"+request[1]+"-ms")
			cells = append(cells, fmt.Sprintf("%s ms, %s ms (%.2f×)", figure(small), figure(large), large/small))
			met = met && large <= 2*small
		}
		s.row(append(cells, verdict("at most 2×", met))...)
	}
	return s.String() + "\n"
}
