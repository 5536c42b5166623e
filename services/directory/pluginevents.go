package directory

import (
	"context"
	"encoding/json"
	"sync"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/limit"
)

// lightWork is the most steps that a check may take without waiting for a slot.
const lightWork = 500

var (
	errUndefinedEvent = fault.Forbidden("this server has not defined that event").WithCode("EVENT_NOT_DEFINED")
	errNotRelayed     = fault.Forbidden("that event is not defined as serverRelay").WithCode("EVENT_NOT_RELAYED")
	errPluginBlocked  = fault.Forbidden("this server blocks that plugin").WithCode("PLUGIN_BLOCKED")
)

type eventKey struct{ pluginID, eventName string }

// A relayRule says whether to pass on one kind of event.
type relayRule struct {
	data.EventDefinition
	blocked bool
	schema  func() (*payloadSchema, error) // compiles on first use
	slots   *limit.Slots
}

func (s *Service) relayRules(plugins Plugins) map[eventKey]*relayRule {
	blocked := map[string]bool{}
	for _, p := range plugins.Requirements {
		blocked[p.PluginID] = p.Status == statusBlocked
	}
	rules := make(map[eventKey]*relayRule, len(plugins.EventDefinitions))
	for _, d := range plugins.EventDefinitions {
		schema := sync.OnceValues(func() (*payloadSchema, error) { return compileSchema(d.Schema) })
		rules[eventKey{d.PluginID, d.EventName}] = &relayRule{d, blocked[d.PluginID], schema, s.schemaSlots}
	}
	return rules
}

// CheckPluginEvent returns the scope within which an event may be passed on, or
// the refusal for plugin_error. An absent payload counts as null. With a schema
// it can take a while, so the caller should hold no lock.
func (r *Rules) CheckPluginEvent(pluginID, eventName string, payload []byte) (scope string, err error) {
	rule := r.relay[eventKey{pluginID, eventName}]
	switch {
	case rule == nil:
		return "", errUndefinedEvent
	case rule.blocked:
		return "", errPluginBlocked
	case rule.Direction != directionRelay:
		return "", errNotRelayed
	case len(payload) > rule.MaxPayloadBytes:
		return "", payloadTooLarge("payload must be at most %d bytes", rule.MaxPayloadBytes)
	case len(rule.Schema) == 0:
		return rule.Scope, nil
	}
	return rule.Scope, rule.checkPayload(payload)
}

func (rule *relayRule) checkPayload(payload []byte) error {
	schema, err := rule.schema()
	if err != nil {
		return err
	}
	// Numbers become float64, as in a browser. Exact ones such as 1e999999 would be costly to compare.
	var value any
	if len(payload) > 0 && json.Unmarshal(payload, &value) != nil {
		return invalidPayload("payload must be JSON whose numbers fit in 64 bits")
	}
	work := schema.cost.of(countValues(value), len(payload))
	if work > maxWork {
		return payloadTooLarge("payload is too large to check against this event's schema")
	}
	if work > lightWork {
		if err := rule.slots.Acquire(context.Background()); err != nil {
			return err
		}
		defer rule.slots.Release()
	}
	return schema.check(value)
}

func payloadTooLarge(format string, args ...any) error {
	return fault.TooLarge(format, args...).WithCode("PAYLOAD_TOO_LARGE")
}

func invalidPayload(format string, args ...any) error {
	return fault.Invalid(format, args...).WithCode("INVALID_PAYLOAD")
}
