package turn

import (
	"bytes"
	"encoding/binary"

	"github.com/pion/stun/v4"
)

// The families in a REQUESTED-ADDRESS-FAMILY attribute.
const familyIPv4, familyIPv6 = 1, 2

// A screening is what a gate learns of a packet before pion gets it.
type screening struct {
	refusal   []byte // if not nil, the answer to send in pion's place
	allocator holder // set for an Allocate request with a good credential
}

// screen finds the signed requests that pion would leave unanswered, or answer
// with a code that misleads the client. The rest, unsigned ones too, are pion's.
func (s *server) screen(packet []byte, client fiveTuple) screening {
	if !isTURNRequest(packet) {
		return screening{}
	}
	request := &stun.Message{Raw: bytes.Clone(packet)}
	var name stun.Username
	if request.Decode() != nil || name.GetFrom(request) != nil {
		return screening{}
	}
	h, expiry, key, ok := s.keys.open(name.String())
	integrity := stun.MessageIntegrity(key)
	if !ok || integrity.Check(request) != nil {
		return screening{}
	}
	refuse := func(code stun.ErrorCode) screening {
		return screening{refusal: stun.MustBuild(request, stun.NewType(request.Type.Method, stun.ClassErrorResponse), code, integrity).Raw}
	}

	if request.Type.Method == stun.MethodAllocate {
		switch {
		case !s.now().Before(expiry):
			return screening{}
		case !s.servesFamilyOf(request, client):
			s.refuse("family")
			return refuse(stun.CodeAddrFamilyNotSupported)
		}
		return screening{allocator: h}
	}
	switch r := s.relays.of(client); {
	case r == nil:
		return refuse(stun.CodeAllocMismatch)
	case r.lease.holder != h:
		return refuse(stun.CodeWrongCredentials)
	}
	return screening{}
}

func isTURNRequest(packet []byte) bool {
	if !stun.IsMessage(packet) {
		return false
	}
	var kind stun.MessageType
	kind.ReadValue(binary.BigEndian.Uint16(packet))
	switch kind.Method {
	case stun.MethodAllocate, stun.MethodRefresh, stun.MethodCreatePermission, stun.MethodChannelBind:
		return kind.Class == stun.ClassRequest
	}
	return false
}

// servesFamilyOf reports whether there is an address for the relay that pion
// will choose for an Allocate request.
func (s *server) servesFamilyOf(request *stun.Message, client fiveTuple) bool {
	ipv4 := s.ipv4ByDefault || client.client.Addr().Is4()
	if family, err := request.Get(stun.AttrRequestedAddressFamily); err == nil {
		if len(family) != 4 || family[0] != familyIPv4 && family[0] != familyIPv6 {
			return true // pion refuses these as it should
		}
		ipv4 = family[0] == familyIPv4
	}
	_, _, ok := s.addresses.relayAt(ipv4)
	return ok
}
