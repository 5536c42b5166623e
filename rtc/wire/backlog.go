package wire

// keptOverhead is counted with each message that is kept, so that tiny ones are bounded too.
const keptOverhead = 32

// A Receipt asks for word of one message: that it was acknowledged, or never
// will be. It means nothing to this package.
type Receipt struct {
	Instance [16]byte `json:"-"`
	ID       uint64
}

// A Kept is a message that was never acknowledged.
type Kept struct {
	Message []byte
	Receipt *Receipt
}

// A backlog is the messages that a client has not acknowledged, oldest first.
// Small ones lie side by side in pooled buffers, and a large fan-out stays shared.
type backlog struct {
	entries []entry
	bytes   int
}

type entry struct {
	buffer *Buffer // given back with the last of the neighbouring entries that lie in it
	span
	receipt *Receipt
}

func (e entry) message() []byte { return e.buffer.B[e.start:e.end] }

func (l *backlog) add(budget *Budget, f Fanout, receipt *Receipt) {
	size := len(f.message)
	var b *Buffer
	if n := len(l.entries); n > 0 {
		b = l.entries[n-1].buffer
	}
	if f.shared != nil {
		if b != f.shared {
			b = f.shared
			b.holders.Add(1)
		}
	} else {
		if b == nil || b.holders.Load() > 0 || len(b.B)+size > cap(b.B) {
			b = budget.take(max(size, min(l.bytes, maxWrite)))
		}
		b.B = append(b.B, f.message...)
	}
	if f.spans == nil {
		l.append(entry{b, span{int32(len(b.B) - size), int32(len(b.B))}, receipt})
	}
	for _, s := range f.spans {
		l.append(entry{buffer: b, span: s})
	}
}

func (l *backlog) append(e entry) {
	l.entries = append(l.entries, e)
	l.bytes += int(e.end-e.start) + keptOverhead
}

// drop forgets the oldest n messages, and returns their receipts.
func (l *backlog) drop(budget *Budget, n int) (receipts []*Receipt) {
	for i, e := range l.entries[:n] {
		if e.receipt != nil {
			receipts = append(receipts, e.receipt)
		}
		if i+1 == len(l.entries) || l.entries[i+1].buffer != e.buffer {
			budget.giveBack(e.buffer)
		}
		l.bytes -= int(e.end-e.start) + keptOverhead
	}
	left := copy(l.entries, l.entries[n:])
	clear(l.entries[left:])
	l.entries = l.entries[:left]
	return receipts
}

// remove takes out, and returns, the messages whose index wanted does not accept.
func (l *backlog) remove(budget *Budget, wanted func(i int) bool) (removed []Kept) {
	var rest backlog
	for i, e := range l.entries {
		switch keep := wanted(i); {
		case keep && removed != nil:
			rest.add(budget, Single(e.message()), e.receipt)
		case !keep && removed == nil:
			for _, earlier := range l.entries[:i] {
				rest.add(budget, Single(earlier.message()), earlier.receipt)
			}
			fallthrough
		case !keep:
			removed = append(removed, Kept{append([]byte(nil), e.message()...), e.receipt})
		}
	}
	if removed != nil {
		l.drop(budget, len(l.entries))
		*l = rest
	}
	return removed
}
