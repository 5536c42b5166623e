package protocol

import "strings"

// A Message describes one type of message, or an object that messages hold.
type Message struct {
	Name    string
	Summary string
	// Fields are separated by spaces. Each is name, name:type or name?:type, where ?
	// means optional. A type is string (the default), number, boolean, object, any,
	// a choice of words separated by |, or the name of a Shape; [] after it makes a list.
	Fields string
	// Open says that it may carry further fields of a client's own.
	Open bool
	// Audience is set for a message that clients are sent.
	Audience Audience
}

// A Protocol is everything that can be said on a socket.
type Protocol struct {
	FromClient, FromServer, Shapes []Message
}

type field struct {
	name, kind     string
	optional, list bool
}

// fields parses m.Fields. Of two with one name the later holds, in the place of the earlier.
func (m Message) fields() (fields []field) {
	places := map[string]int{}
	for _, word := range strings.Fields(m.Fields) {
		name, kind, typed := strings.Cut(word, ":")
		if !typed {
			kind = "string"
		}
		var f field
		f.name, f.optional = strings.CutSuffix(name, "?")
		f.kind, f.list = strings.CutSuffix(kind, "[]")
		if i, seen := places[f.name]; seen {
			fields[i] = f
		} else {
			places[f.name], fields = len(fields), append(fields, f)
		}
	}
	return fields
}

func (f field) isShape() bool { return f.kind[0] >= 'A' && f.kind[0] <= 'Z' }

// choices returns nil unless the field is one of some words.
func (f field) choices() []string {
	if words := strings.Split(f.kind, "|"); len(words) > 1 {
		return words
	}
	return nil
}
