package main

import (
	"fmt"
	"slices"
	"strings"
)

// chart returns an SVG with a panel of bars for each comparison.
func chart(r *run) string {
	const panelWidth, panelHeight, labelWidth, longestBar, barPitch = 400, 150, 90, 210, 25
	var out strings.Builder
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]d %[2]d" width="%[1]d" role="img" font-family="sans-serif" font-size="13" fill="#1f2933">
<title>Server CPU per message and memory per socket. Shorter is better.</title>
<rect width="100%%" height="100%%" rx="8" fill="#fff"/>
`, 2*panelWidth, 2*panelHeight+15)
	for i, c := range r.comparisons() {
		fmt.Fprintf(&out, "<g transform=\"translate(%d %d)\">\n<text font-weight=\"bold\">%s</text>\n", 20+i%2*panelWidth, 30+i/2*panelHeight, c.title)
		var values []float64
		for _, name := range contenders {
			values = append(values, c.of(name))
		}
		for j, value := range values {
			y, length, colour := 14+j*barPitch, longestBar*value/slices.Max(values), "#9aa5b1"
			if j == 0 {
				colour = "#2563eb"
			}
			fmt.Fprintf(&out, `<text y="%[1]d">%[2]s</text><rect x="%[3]d" y="%[4]d" width="%.1[5]f" height="18" rx="2" fill="%[6]s"/><text x="%.1[7]f" y="%[1]d">%[8]s %[9]s</text>`+"\n",
				y+14, contenders[j], labelWidth, y, length, colour, labelWidth+length+6, figure(value), c.unit)
		}
		out.WriteString("</g>\n")
	}
	return out.String() + "</svg>\n"
}
