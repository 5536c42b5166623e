// Command report turns the output of "make bench" into the figures and the
// chart of docs/performance.md. Run it from the top of the checkout.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"regexp"
	"strconv"
	"strings"
)

const (
	page      = "docs/performance.md"
	chartFile = "docs/performance.svg"
	end       = "<!-- End of the figures. -->\n"
)

// A part is a generated section of the page, from its begin comment to the next end comment.
type part struct {
	name, begin string
	render      func(*run) string
}

var (
	mainPart  = part{"the main figures", "<!-- Written by make figures. -->\n", tables}
	largePart = part{"the figures of a large installation", "<!-- Written by make figures, from LargeInstallation. -->\n", largeInstallation}
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: report dist/bench.txt")
	}
	if err := update(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

// update rewrites each part of the page for which the results have every figure.
func update(resultsFile string) error {
	output, err := os.ReadFile(resultsFile)
	if err != nil {
		return err
	}
	written := 0
	for _, p := range []part{mainPart, largePart} {
		r := parse(string(output))
		figures := p.render(r)
		if len(r.missing) > 0 {
			log.Printf("left %s unchanged: %s lacks %s", p.name, resultsFile, r.missing[0])
			continue
		}
		if err := p.write(figures); err != nil {
			return err
		}
		if p.name == mainPart.name {
			if err := os.WriteFile(chartFile, []byte(chart(r)), 0o644); err != nil {
				return err
			}
		}
		log.Printf("wrote %s", p.name)
		written++
	}
	if written == 0 {
		return errors.New("nothing was written")
	}
	return nil
}

func (p part) write(figures string) error {
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(text), p.begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s has lost the comments around %s", page, p.name)
	}
	return os.WriteFile(page, []byte(before+p.begin+figures+end+after), 0o644)
}

// A run is what the benchmarks printed. Of a figure given twice, the later counts.
type run struct {
	cpu     string
	figures map[string]float64 // by benchmark and unit
	missing []string           // what get was asked for in vain
}

var resultLine = regexp.MustCompile(`^Benchmark(\S+?)(?:-\d+)?\s+\d+\s+(.*)`)

func parse(output string) *run {
	r := &run{figures: map[string]float64{}}
	for line := range strings.Lines(output) {
		if cpu, ok := strings.CutPrefix(line, "cpu: "); ok {
			r.cpu = strings.TrimSpace(cpu)
		}
		match := resultLine.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		for fields := strings.Fields(match[2]); len(fields) >= 2; fields = fields[2:] {
			if value, err := strconv.ParseFloat(fields[0], 64); err == nil {
				r.figures[match[1]+" "+fields[1]] = value
			}
		}
	}
	return r
}

func (r *run) get(benchmark, unit string) float64 {
	value, ok := r.figures[benchmark+" "+unit]
	if !ok {
		r.missing = append(r.missing, unit+" of "+benchmark)
	}
	return value
}

var contenders = [...]string{"Switchboard", "Centrifuge", "PeerJS", "Bun"}

// A comparison is one measure of every contender. Less is better.
type comparison struct {
	title, unit string
	of          func(contender string) float64
}

// comparisons returns the three relay loads, then idle memory.
func (r *run) comparisons() []comparison {
	relay := func(title, load string) comparison {
		return comparison{"CPU per message: " + title, "µs", func(name string) float64 {
			return r.get("Relay/"+load, strings.ToLower(name)+"-µs/msg")
		}}
	}
	return []comparison{
		relay("150 B, 1 in flight", "150B_x1"),
		relay("150 B, 16 in flight", "150B_x16"),
		relay("6 KB of SDP, 4 in flight", "6KB_x4"),
		{"Memory per idle socket, at 10,000", "KiB", func(name string) float64 {
			return r.get("IdleMemory/"+strings.ToLower(name), "KiB/socket")
		}},
	}
}

// figure writes three significant digits, and no exponent.
func figure(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
