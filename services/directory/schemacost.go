package directory

// The validator cannot be interrupted, and a few lines of $ref can ask it for
// years of work. So the worst case is worked out before it starts.

import (
	"errors"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// A step is one subschema applied to one value, which takes under a microsecond.
const (
	maxStepsPerValue = 500
	maxWork          = 250_000 // steps for one payload

	comparisonsPerStep = 16
	boundSteps         = 2 // numbers are compared as exact fractions
	divisionSteps      = 16
	bytesPerStep       = 64 // of text that is counted, compared or parsed
	matchesPerStep     = 64 // one instruction of a pattern against one byte
)

// cost is the most that a schema can ask for on any one value of a payload.
type cost struct {
	steps       int
	patternSize int
}

// of returns the most steps that a payload can take.
func (c cost) of(values, bytes int) int64 {
	return int64(c.steps)*int64(values+bytes/bytesPerStep) + int64(c.patternSize)*int64(bytes)/matchesPerStep
}

func (c cost) plus(d cost) cost { return cost{c.steps + d.steps, c.patternSize + d.patternSize} }
func (c cost) or(d cost) cost {
	return cost{max(c.steps, d.steps), max(c.patternSize, d.patternSize)}
}

// estimate also refuses a schema that is recursive, reaches outside itself or costs too much.
func estimate(root *jsonschema.Schema) (cost, error) {
	return estimates{}.of(root)
}

// estimates holds the cost of each subschema seen. It is zero while that is being worked out.
type estimates map[*jsonschema.Schema]cost

func (e estimates) of(s *jsonschema.Schema) (cost, error) {
	known, seen := e[s]
	switch {
	case known.steps > 0:
		return known, nil
	case seen, s.DynamicRef != nil, s.RecursiveRef != nil:
		return cost{}, errors.New("it is recursive, or uses $dynamicRef or $recursiveRef")
	case !strings.HasPrefix(s.Location, schemaURL): // the drafts' own schemas need no loader
		return cost{}, errOutside
	case s.Format != nil && s.Format.Name == "regex":
		return cost{}, errors.New("the format regex is not supported")
	}
	e[s] = cost{}

	together, apart := subschemas(s)
	total, dearest := ownCost(s), cost{}
	for i, sub := range slices.Concat(together, apart) {
		if sub == nil {
			continue
		}
		c, err := e.of(sub)
		if err != nil {
			return cost{}, err
		}
		if i < len(together) {
			total = total.plus(c)
		} else {
			dearest = dearest.or(c)
		}
	}
	// A value is checked by s or by one of those apart, but each of those
	// together may reach it as well.
	if total = total.plus(dearest); total.steps > maxStepsPerValue {
		return cost{}, errors.New("it applies too many rules to one value")
	}
	e[s] = total
	return total, nil
}

// subschemas returns those that may all apply to one value, and those of which
// no two do. Some are nil.
func subschemas(s *jsonschema.Schema) (together, apart []*jsonschema.Schema) {
	together = slices.Concat(
		[]*jsonschema.Schema{
			s.Ref, s.Not, s.If, s.Then, s.Else, s.PropertyNames, s.Contains, s.ContentSchema,
			s.UnevaluatedProperties, s.UnevaluatedItems,
		},
		s.AllOf, s.AnyOf, s.OneOf,
		slices.Collect(maps.Values(s.PatternProperties)), slices.Collect(maps.Values(s.DependentSchemas)),
		schemasIn(slices.Collect(maps.Values(s.Dependencies))...),
	)
	apart = slices.Concat(
		slices.Collect(maps.Values(s.Properties)), s.PrefixItems,
		schemasIn(s.AdditionalProperties, s.Items, s.AdditionalItems, s.Items2020),
	)
	return together, apart
}

// schemasIn picks the subschemas out of keywords that can hold other things too.
func schemasIn(keywords ...any) (schemas []*jsonschema.Schema) {
	for _, keyword := range keywords {
		switch keyword := keyword.(type) {
		case *jsonschema.Schema:
			schemas = append(schemas, keyword)
		case []*jsonschema.Schema:
			schemas = append(schemas, keyword...)
		}
	}
	return schemas
}

// ownCost is the cost of s without its subschemas.
func ownCost(s *jsonschema.Schema) cost {
	own, comparisons := cost{steps: 1}, len(s.Required)
	if s.Enum != nil {
		comparisons += countComparisons(s.Enum.Values)
	}
	if s.Const != nil {
		comparisons += countComparisons(*s.Const)
	}
	for _, names := range s.DependentRequired {
		comparisons += 1 + len(names)
	}
	for _, dependency := range s.Dependencies {
		names, _ := dependency.([]string)
		comparisons += 1 + len(names)
	}
	own.steps += comparisons / comparisonsPerStep
	for _, bound := range []*big.Rat{s.Minimum, s.Maximum, s.ExclusiveMinimum, s.ExclusiveMaximum} {
		if bound != nil {
			own.steps += boundSteps
		}
	}
	if s.MultipleOf != nil {
		own.steps += divisionSteps
	}
	for _, expression := range append(slices.Collect(maps.Keys(s.PatternProperties)), s.Pattern) {
		if p, ok := expression.(pattern); ok {
			own.patternSize += p.size
		}
	}
	return own
}

// countComparisons counts the values in an enum or a const, and a number as a whole step.
func countComparisons(value any) int {
	return weigh(value, comparisonsPerStep)
}

// countValues counts a decoded JSON value and all those within it.
func countValues(value any) int { return weigh(value, 1) }

func weigh(value any, number int) int {
	n := 1
	switch value := value.(type) {
	case float64:
		return number
	case []any:
		for _, item := range value {
			n += weigh(item, number)
		}
	case map[string]any:
		for _, item := range value {
			n += weigh(item, number)
		}
	}
	return n
}
