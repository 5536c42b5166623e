package turn

import (
	"fmt"
	"strconv"
	"strings"
)

// A PortRange is written "49152-65535", and includes both ends.
type PortRange struct{ Min, Max uint16 }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *PortRange) UnmarshalText(text []byte) error {
	first, last, found := strings.Cut(string(text), "-")
	if !found {
		last = first
	}
	low, lowErr := strconv.ParseUint(strings.TrimSpace(first), 10, 16)
	high, highErr := strconv.ParseUint(strings.TrimSpace(last), 10, 16)
	if lowErr != nil || highErr != nil || low == 0 || low > high {
		return fmt.Errorf("%q is not a range of ports like 49152-65535", text)
	}
	*r = PortRange{Min: uint16(low), Max: uint16(high)}
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (r PortRange) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

func (r PortRange) String() string { return fmt.Sprintf("%d-%d", r.Min, r.Max) }

// Contains reports whether port is in the range.
func (r PortRange) Contains(port int) bool { return int(r.Min) <= port && port <= int(r.Max) }

func (r PortRange) size() int { return int(r.Max-r.Min) + 1 }
