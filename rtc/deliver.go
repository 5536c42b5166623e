package rtc

import (
	"slices"

	"switchboard/rtc/cluster"
	"switchboard/rtc/wire"
)

// An outcome is what came of a delivery. Of several sockets', the best counts.
type outcome byte

const (
	unreached outcome = iota
	unknown           // another instance did not answer, so sending again could duplicate it
	busy
	delivered
)

// outcomeOf reads another instance's answer to a delivery.
func outcomeOf(answer []byte, ok bool) outcome {
	if !ok || len(answer) != 1 {
		return unknown
	}
	return min(outcome(answer[0]), delivered)
}

// outcomes gathers the outcome of one message from this instance and from others.
type outcomes struct {
	best    outcome
	awaited int
	answers chan outcome
}

func (o *outcomes) await() outcome {
	for ; o.awaited > 0; o.awaited-- {
		o.best = max(o.best, <-o.answers)
	}
	return o.best
}

// A delivery names sockets of one user on the instance that it is sent to.
type delivery struct {
	UserID        string
	SocketIDs     []string
	TellIfSkipped bool   `json:",omitempty"` // a busy socket gets messages_skipped, since the sender may hear of no failure
	Pending       uint64 `json:",omitempty"` // the id under which the sender's instance awaits each socket's report
}

// deliverLocked gives a message to sockets of u on any instance. tracked may be nil.
// awaited says that the caller will wait for the result.
func (h *Hub) deliverLocked(u *user, to []*endpoint, raw []byte, tracked *pendingMessage, awaited bool) (result outcomes) {
	byInstance := map[cluster.Peer]*delivery{}
	for _, e := range to {
		d := byInstance[e.instance()]
		if d == nil {
			d = &delivery{UserID: u.id, TellIfSkipped: !awaited || len(to) > 1}
			byInstance[e.instance()] = d
		}
		if d.SocketIDs = append(d.SocketIDs, e.ID); tracked != nil {
			d.Pending = tracked.ID
			tracked.Give(e.ID)
		}
	}
	answers := make(chan outcome, len(byInstance))
	for instance, d := range byInstance {
		switch {
		case instance == here:
			var reports []report
			if result.best, reports = h.deliverHereLocked(here, d, raw); len(reports) > 0 {
				h.deferLocked(func() { h.receiveReports(reports) })
			}
		case awaited:
			result.answers = answers
			result.awaited++
			h.cluster.Request(instance, packet{Delivery: d}.with(raw), func(answer []byte, ok bool) { answers <- outcomeOf(answer, ok) })
		default:
			h.cluster.Tell(instance, packet{Delivery: d}.with(raw))
		}
	}
	return result
}

// tellLocked is deliverLocked for a message whose outcome nobody awaits.
func (h *Hub) tellLocked(u *user, to []*endpoint, raw []byte) {
	h.deliverLocked(u, to, raw, nil, false)
}

// deliverHereLocked queues a message that the instance from sent. It also returns
// the reports that need no acknowledgement to be made. It needs only a read lock.
func (h *Hub) deliverHereLocked(from cluster.Peer, d *delivery, raw []byte) (result outcome, reports []report) {
	var receipt *wire.Receipt
	if d.Pending != 0 {
		receipt = &wire.Receipt{Instance: from, ID: d.Pending}
	}
	sockets := h.socketsOfLocked(d.UserID)
	for _, id := range d.SocketIDs {
		own, resumable := unreached, false
		if i := slices.IndexFunc(sockets, func(s *socket) bool { return s.ID == id && !s.gone }); i >= 0 {
			own, resumable = sockets[i].take(raw, receipt, d.TellIfSkipped), sockets[i].ResumeID != ""
		}
		if result = max(result, own); receipt != nil && (own != delivered || !resumable) {
			reports = append(reports, report{ID: d.Pending, SocketID: id, Arrived: own == delivered})
		}
	}
	return result, reports
}

func (s *socket) take(raw []byte, receipt *wire.Receipt, tellIfSkipped bool) outcome {
	switch f := wire.Single(raw); {
	case tellIfSkipped && s.pass(f, receipt), !tellIfSkipped && s.out.Offer(f, receipt):
		return delivered
	case s.out.Open():
		return busy
	}
	return unreached
}

// receiveDelivery is the far end of deliverLocked.
func (h *Hub) receiveDelivery(from cluster.Peer, d *delivery, raw []byte) outcome {
	h.mu.RLock()
	result, reports := h.deliverHereLocked(from, d, raw)
	h.mu.RUnlock()
	h.sendReports(from, reports)
	return result
}
