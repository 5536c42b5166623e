package main

import (
	"fmt"
	"strings"
)

// A sheet is a run on its way to Markdown.
type sheet struct {
	*run
	strings.Builder
}

// tables returns the run as Markdown, each figure beside its goal.
func tables(r *run) string {
	s := &sheet{run: r}
	fmt.Fprintf(s, "\nProcessor: %s.\n\n![The table below as bars](performance.svg)\n", r.cpu)
	s.sideBySide()
	s.variants()
	s.underLoad()
	s.crowds()
	s.turn()
	s.directory()
	s.clusterCosts()
	s.growth()
	return s.String() + "\n"
}

func (s *sheet) row(cells ...string) { fmt.Fprintf(s, "| %s |\n", strings.Join(cells, " | ")) }

func (s *sheet) header(cells ...string) {
	s.WriteString("\n")
	s.row(cells...)
	s.WriteString(strings.Repeat("|---", len(cells)) + "|\n")
}

func (s *sheet) show(benchmark, unit, shownUnit string) string {
	return figure(s.get(benchmark, unit)) + shownUnit
}

// under writes a row for a figure that should stay under a goal.
func (s *sheet) under(title, benchmark, unit, shownUnit string, goal float64) {
	s.row(title, s.show(benchmark, unit, shownUnit), verdict("under "+figure(goal)+shownUnit, s.get(benchmark, unit) < goal))
}

// none writes a row for a count that should be zero.
func (s *sheet) none(title, benchmark, unit string) {
	s.row(title, s.show(benchmark, unit, ""), verdict("0", s.get(benchmark, unit) == 0))
}

func verdict(goal string, met bool) string {
	if met {
		return goal + ": met"
	}
	return goal + ": **missed**"
}

// cells returns a comparison's title and figures, each after the first with its ratio to that.
func (c comparison) cells(names ...string) []string {
	cells := []string{c.title, figure(c.of(names[0])) + " " + c.unit}
	for _, name := range names[1:] {
		cells = append(cells, fmt.Sprintf("%s %s (%.2f×)", figure(c.of(name)), c.unit, c.of(name)/c.of(names[0])))
	}
	return cells
}

func (s *sheet) sideBySide() {
	s.header("Side by side", contenders[0], contenders[1], contenders[2], contenders[3], "Goal")
	goals := [][2]float64{{1.5, 2}, {2.5, 4}, {2, 2}} // how many times ours Centrifuge's and PeerJS's should be
	for i, c := range s.comparisons() {
		ours := c.of("switchboard")
		goal := verdict("7 KiB, and under PeerJS", ours <= 7 && ours < c.of("peerjs"))
		if i < len(goals) {
			goal = verdict(fmt.Sprintf("%g×, %g× and over 1×", goals[i][0], goals[i][1]),
				c.of("centrifuge") >= goals[i][0]*ours && c.of("peerjs") >= goals[i][1]*ours && c.of("bun") > ours)
		}
		s.row(append(c.cells(contenders[:]...), goal)...)
	}
}

func (s *sheet) variants() {
	all := s.comparisons()
	s.header("Switchboard's sockets", "Plain", "With TLS", "Resumable", "Goal for resumable")
	for i, c := range all {
		goal := verdict("1.25×", c.of("resumable") <= 1.25*c.of("switchboard"))
		if i == len(all)-1 {
			goal = verdict("0.5 KiB more", c.of("resumable") <= c.of("switchboard")+0.5)
		}
		s.row(append(c.cells("switchboard", "tls", "resumable"), goal)...)
	}
	s.header("PeerJS's protocol", "Through Switchboard", "Through PeerJS's server", "Goal")
	for _, c := range all[:len(all)-1] {
		s.row(append(c.cells("as-peerjs", "peerjs"), verdict("2×", c.of("peerjs") >= 2*c.of("as-peerjs")))...)
	}
}

func (s *sheet) underLoad() {
	s.header("Under load", "Result", "Goal")
	s.under("Relay latency, p99: 10,000 sockets, 5,000 messages a second", "Latency", "p99-ms", " ms", 10)
	s.under(fmt.Sprintf("The same during 20 logins a second (%s served, %s got 503)",
		s.show("Latency", "logins-served", ""), s.show("Latency", "logins-refused", "")), "Latency", "logins-p99-ms", " ms", 50)
	s.under("10,000 clients reconnect and rejoin servers of 50", "Reconnect", "seconds", " s", 10)
	s.under("10,000 sockets in servers of 50 are cut and resume", "Resume", "seconds", " s", 10)
	s.none("The `user_left` messages that this causes", "Resume", "user_left")
	s.under("Latency added by crossing instances, median", "ClusterLatency", "added-p50-ms", " ms", 1)
	gain := s.get("ClusterPipelining", "x16-msgs/s") / s.get("ClusterPipelining", "x1-msgs/s")
	s.row("Relays to another instance with NATS 2 ms away: 16 in flight against 1", figure(gain)+"×", verdict("8×, in order", gain >= 8))
	s.under("What an empty room leaves on the heap", "Rooms", "5000-B/empty-room", " B", 16)
	s.under("Importing 100,000 accounts from CSV into SQLite", "Import", "seconds", " s", 30)
	s.under("10,000 sessions for a backend's new users, with webhooks on", "BackendSessions", "seconds", " s", 30)
}

func (s *sheet) crowds() {
	const cpu = "server-cpu-seconds"
	s.header("Many members in one server", "Result", "Goal")
	s.row("CPU for 2,000 to connect and join, with full presence", s.show("Crowd/2000", cpu, " s"), verdict("all get in, and none is passed by", s.get("Crowd/2000", "let-down") == 0))
	s.row("The same for 5,000", s.show("Crowd/5000", cpu, " s"), verdict("all get in, and none is passed by", s.get("Crowd/5000", "let-down") == 0))
	ratio := s.get("Summary/3000", "µs/join") / s.get("Summary/300", "µs/join")
	s.row("With summary presence, CPU to connect and join at 300", s.show("Summary/300", "µs/join", " µs"), "")
	s.row("The same at 3,000", fmt.Sprintf("%s (%.2f×)", s.show("Summary/3000", "µs/join", " µs"), ratio), verdict("1.5×", ratio <= 1.5))
	s.row("The same at 15,000", s.show("Summary/15000", "µs/join", " µs"), verdict("all get in at the first try", s.get("Summary/15000", "retries") == 0))
	s.under("A logout closes its socket while a role is deleted among 2,000, 100 of them in voice", "RoleDeletion", "logout-ms", " ms", 1000)
	s.under("Strangers' relay latency meanwhile, p99", "RoleDeletion", "strangers-p99-ms", " ms", 50)
	s.under("The share of a core that one of 1,500 takes by leaving and joining without pause", "Churn", "percent-of-a-core", "%", 15)

	const fanOut = "FanOut"
	s.row("CPU for each receiver of a chat message to 1,000 subscribers", s.show(fanOut, "µs/delivery", " µs"), "")
	s.row("Encodings of that message", s.show(fanOut, "encodings/msg", ""), verdict("1", s.get(fanOut, "encodings/msg") == 1))
	s.row("Its store queries, the hub's own polling included", s.show(fanOut, "queries/msg", ""), verdict("none but the polling", s.get(fanOut, "queries/msg") < 0.05))
}

func (s *sheet) turn() {
	s.header("TURN: packets a second (CPU for each)", contenders[0], "coturn")
	for _, load := range [][2]string{
		{"one_160B", "One end relayed, 160 B"}, {"one_1200B", "The same, 1,200 B"},
		{"both_160B", "Both ends relayed, 160 B"}, {"both_1200B", "The same, 1,200 B"},
	} {
		relayed := func(server string) string {
			return s.show("TURN/"+load[0], server+"-packets/s", "") + " (" + s.show("TURN/"+load[0], server+"-µs/packet", " µs)")
		}
		s.row(load[1], relayed("switchboard"), relayed("coturn"))
	}
}

func (s *sheet) directory() {
	s.header("The directory, median answer", "10,000 servers, 200,000 memberships", "Ten times that", "Goal at the smaller size")
	for _, query := range [][2]string{
		{"Featured", "featured"}, {"Trending", "trending"}, {"The first page of all servers", "all"},
		{"Search for a common word", "common"}, {"Search for a rare word", "rare"}, {"Search by tag and two words", "mixed"},
	} {
		unit := query[1] + "-ms"
		s.row(query[0], s.show("Directory/10000", unit, " ms"), s.show("Directory/100000", unit, " ms"),
			verdict("10 ms", s.get("Directory/10000", unit) <= 10))
	}
}

func (s *sheet) clusterCosts() {
	cost := func(unit, shownUnit string) string { return s.show("ClusterCosts", unit, shownUnit) }
	s.header("In a cluster, a socket that connects and joins a server costs", "CPU", "Memory")
	s.row("Its own instance ("+cost("queries", " database queries)"), cost("home-µs", " µs"), cost("home-KiB", " KiB resident"))
	s.row("Each other instance with a subscriber in that server", cost("follower-µs", " µs"), cost("follower-KiB", " KiB of live heap"))
	s.row("Any other instance", cost("bystander-µs", " µs"), "")

	s.header("A message between instances costs", "CPU")
	s.row("The two instances together, at 1,000 a second", s.show("ClusterTraffic/2", "µs/msg", " µs"))
	s.row("NATS with both its clients, for each of its own messages, in bursts", s.show("ClusterNATS", "µs/msg", " µs"))
}

func (s *sheet) growth() {
	s.header("Growth", "Smaller", "Larger", "Ratio")
	growth := func(title, shownUnit string, small, large float64) {
		s.row(title, figure(small)+shownUnit, figure(large)+shownUnit, fmt.Sprintf("%.2f", large/small))
	}
	both := func(title, shownUnit, small, large, unit string) {
		growth(title, shownUnit, s.get(small, unit), s.get(large, unit))
	}
	both("1,000 and 10,000 sockets: CPU per message", " µs", "Sockets/1000", "Sockets/10000", "µs/msg")
	both("The same: CPU to connect and identify", " µs", "Sockets/1000", "Sockets/10000", "µs/connect")
	both("The same: memory per socket", " KiB", "Sockets/1000", "Sockets/10000", "KiB/socket")
	growth("500 and 5,000 rooms of two: CPU per join", " µs", s.get("Rooms", "500-µs/join"), s.get("Rooms", "5000-µs/join"))
	growth("The same: CPU per message", " µs", s.get("Rooms", "500-µs/msg"), s.get("Rooms", "5000-µs/msg"))
	growth("10,000 and 100,000 accounts: CPU per authenticated request", " µs",
		s.get("Accounts", "10000-µs/request"), s.get("Accounts", "100000-µs/request"))
	both("2 and 8 instances: NATS messages, in and out, per relayed message", "", "ClusterTraffic/2", "ClusterTraffic/8", "nats-msgs/msg")
	both("The same: NATS bytes", " B", "ClusterTraffic/2", "ClusterTraffic/8", "nats-B/msg")
}
