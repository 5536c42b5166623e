package protocol

import (
	"net/url"
	"strings"
)

type object = map[string]any

// AsyncAPI returns the protocol as an AsyncAPI 3 document, for a server at public.
func (p Protocol) AsyncAPI(version string, public *url.URL) map[string]any {
	schemas, messages, onChannel, operations := object{}, object{}, object{}, object{}
	schemas["RequestId"] = object{"type": []string{"string", "number"}, "description": "Echoed in the reply or error that a message causes"}
	for _, shape := range p.Shapes {
		schemas[shape.Name] = shape.schema(object{})
	}
	// The document speaks for the server, which receives what clients send.
	for _, side := range []struct {
		sender, action, summary string
		messages                []Message
	}{{"client", "receive", "What a client sends", p.FromClient}, {"server", "send", "What a client is sent", p.FromServer}} {
		var refs []object
		for _, m := range side.messages {
			key := side.sender + "." + m.Name
			schemas[key] = m.schema(object{"type": object{"type": "string", "const": m.Name}})
			messages[key] = object{"name": m.Name, "summary": m.Summary, "payload": ref("components/schemas/" + key)}
			onChannel[key] = ref("components/messages/" + key)
			refs = append(refs, ref("channels/socket/messages/"+key))
		}
		operations[side.action] = object{"action": side.action, "summary": side.summary, "channel": ref("channels/socket"), "messages": refs}
	}
	server := object{"host": public.Host, "protocol": strings.Replace(public.Scheme, "http", "ws", 1)}
	if public.Path != "" {
		server["pathname"] = public.Path
	}
	return object{
		"asyncapi":           "3.0.0",
		"info":               object{"title": "Switchboard socket protocol", "version": version, "description": "Each message is one JSON object with a type."},
		"defaultContentType": "application/json",
		"servers":            object{"switchboard": server},
		"channels":           object{"socket": object{"address": "/ws", "messages": onChannel}},
		"operations":         operations,
		"components":         object{"messages": messages, "schemas": schemas},
	}
}

func ref(path string) object { return object{"$ref": "#/" + path} }

// schema returns m's JSON Schema. The properties that it is given are required too.
func (m Message) schema(properties object) object {
	required := []string{}
	for name := range properties {
		required = append(required, name)
	}
	for _, f := range m.fields() {
		properties[f.name] = f.schema()
		if !f.optional {
			required = append(required, f.name)
		}
	}
	schema := object{"type": "object", "description": m.Summary, "properties": properties, "required": required}
	if m.Open {
		schema["additionalProperties"] = true
	}
	return schema
}

func (f field) schema() (schema object) {
	switch {
	case f.isShape():
		schema = ref("components/schemas/" + f.kind)
	case f.choices() != nil:
		schema = object{"type": "string", "enum": f.choices()}
	case f.kind == "any":
		schema = object{}
	default:
		schema = object{"type": f.kind}
	}
	if f.list {
		return object{"type": "array", "items": schema}
	}
	return schema
}
