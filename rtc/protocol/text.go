package protocol

import (
	"fmt"
	"strings"
)

const madeBy = "Made from the table of socket messages, by: go test ./tests -run MessageTable -update"

// Markdown returns the manual's reference.
func (p Protocol) Markdown() string {
	var b strings.Builder
	fmt.Fprintf(&b, `<!-- %s -->

# Socket messages

Every message of the [socket protocol](protocol.md), which says how they work together. A server also gives this
as an AsyncAPI document, at %s.

A field is a string unless a type follows it. %s marks one that may be absent, and %s that the message may carry
fields of your own, which are passed on as they are. A %s is a string or a number.
`, madeBy, "`/api/asyncapi.json`", "`?`", "`…`", "`RequestId`")
	for _, part := range []struct {
		title    string
		messages []Message
	}{{"What a client sends", p.FromClient}, {"What a client is sent", p.FromServer}, {"Objects in them", p.Shapes}} {
		fmt.Fprintf(&b, "\n## %s\n\n| Name | Fields | Meaning |\n|---|---|---|\n", part.title)
		for _, m := range part.messages {
			var fields []string
			for _, f := range m.fields() {
				written := f.name + mark(f.optional, "?")
				if f.kind != "string" || f.list {
					written += ": " + strings.ReplaceAll(f.kind, "|", ` \| `) + mark(f.list, "[]")
				}
				fields = append(fields, "`"+written+"`")
			}
			fmt.Fprintf(&b, "| `%s` | %s | %s |\n", m.Name, strings.Join(fields, ", ")+mark(m.Open, ", …"), m.Summary)
		}
	}
	return b.String()
}

// JSDoc returns a module that holds nothing but the library's types.
func (p Protocol) JSDoc() string {
	var b strings.Builder
	fmt.Fprintf(&b, "// %s\n\n/** @typedef {string | number} RequestId */\n", madeBy)
	for _, shape := range p.Shapes {
		fmt.Fprintf(&b, "\n/**\n * %s\n * @typedef {%s} %s\n */\n", shape.Summary, shape.typeScript(nil), shape.Name)
	}
	for _, side := range []struct {
		name, summary string
		messages      []Message
	}{{"ClientMessages", "What a client sends", p.FromClient}, {"ServerMessages", "What a client is sent", p.FromServer}} {
		fmt.Fprintf(&b, "\n/**\n * %s, by type.\n * @typedef {{\n", side.summary)
		for _, m := range side.messages {
			fmt.Fprintf(&b, " *   %q: %s,\n", m.Name, m.typeScript([]string{fmt.Sprintf("type: %q", m.Name)}))
		}
		fmt.Fprintf(&b, " * }} %s\n */\n", side.name)
	}
	return b.String() + "\nexport {};\n"
}

func (m Message) typeScript(members []string) string {
	for _, f := range m.fields() {
		kind := f.kind
		if f.choices() != nil {
			kind = `"` + strings.Join(f.choices(), `" | "`) + `"`
		} else if kind == "object" {
			kind = "Record<string, any>"
		}
		members = append(members, f.name+mark(f.optional, "?")+": "+kind+mark(f.list, "[]"))
	}
	if m.Open {
		members = append(members, "[field: string]: any")
	}
	return "{ " + strings.Join(members, ", ") + " }"
}

func mark(when bool, text string) string {
	if when {
		return text
	}
	return ""
}
