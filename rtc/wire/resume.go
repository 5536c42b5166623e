package wire

// replayStep is how many bytes are replayed under one hold of the Outbox's lock, so that a large backlog holds up no sender.
const replayStep = 64 << 10

// Resume moves the socket to the Carrier on which its client has come back, having handled
// received messages. It returns the Carrier that this replaces, if any, and the receipts of what
// the client turns out to have. Messages are then only kept, until the caller calls Replay.
// It reports false, and changes nothing, if the count is wrong or a message could not be kept.
//
// accepted is called once it is sure that the socket resumes, before anything is sent. It must not use the Outbox.
func (o *Outbox) Resume(c Carrier, received uint64, accepted func()) (old Carrier, receipts []*Receipt, resumed bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	k := o.kept
	if k == nil || k.overflowed || received < k.acknowledged || received > k.sent {
		return nil, nil, false
	}
	accepted()
	receipts = k.acknowledge(received)
	old, o.carrier = o.carrier, c
	k.sent, k.told, k.replaying = received, o.handled.Load(), true
	return old, receipts, true
}

// Replay sends again what the client has not handled, and returns the messages that allowed did not accept.
// allowed runs under the Outbox's lock, so it must take no lock under which messages are queued.
func (o *Outbox) Replay(allowed func(message []byte) bool) (withheld []Kept) {
	r := replay{allowed: allowed}
	for more := true; more; {
		more = o.replayStep(&r)
	}
	return r.withheld
}

type replay struct {
	allowed  func(message []byte) bool
	verdicts []bool // one for each entry of the backlog that has been looked at
	withheld []Kept
}

func (o *Outbox) replayStep(r *replay) (more bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	k := o.kept
	if k == nil || o.carrier == nil { // the socket has ended
		return false
	}
	for size := 0; len(r.verdicts) < len(k.entries); {
		if size >= replayStep {
			return true
		}
		message := k.entries[len(r.verdicts)].message()
		allowed := r.allowed(message)
		if allowed {
			o.carrier.Send(message)
			k.sent++
		}
		r.verdicts = append(r.verdicts, allowed)
		size += len(message) + keptOverhead
	}
	r.withheld = k.remove(k.budget, func(i int) bool { return r.verdicts[i] })
	k.replaying = false
	return false
}
