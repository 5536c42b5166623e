package rtc

import (
	"bytes"
	"encoding/json"

	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/wire"
)

// A report is a socket's word on a pending message, for the instance that awaits it.
type report struct {
	ID       uint64
	SocketID string
	Arrived  bool `json:",omitempty"`
}

// A loss is a relayed message that nobody awaited, and that its one socket never acknowledged.
type loss struct {
	FromUserID, FromSocketID, ToUserID string
	RequestID                          json.RawMessage `json:",omitempty"`
}

// report says of pending messages that s has them, or never will.
func (s *socket) report(receipts []*wire.Receipt, arrived bool) {
	if len(receipts) == 0 {
		return
	}
	byInstance := map[cluster.Peer][]report{}
	for _, r := range receipts {
		byInstance[r.Instance] = append(byInstance[r.Instance], report{ID: r.ID, SocketID: s.ID, Arrived: arrived})
	}
	for instance, reports := range byInstance {
		s.hub.sendReports(instance, reports)
	}
}

func (h *Hub) sendReports(to cluster.Peer, reports []report) {
	if to == here {
		h.receiveReports(reports)
	} else if len(reports) > 0 {
		h.cluster.Tell(to, packet{Reports: reports}.with(nil))
	}
}

func (h *Hub) receiveReports(reports []report) {
	h.lock()
	defer h.unlock()
	for _, r := range reports {
		if m := h.pending.Find(r.ID); m != nil {
			h.actLocked(m, h.pending.Report(m, r.SocketID, r.Arrived, h.opts.Now()))
		}
	}
}

// reportLost tells the senders of messages that s will never acknowledge. Most
// relays ask for no receipt, which keeps them cheap: each names its sender anyway.
func (s *socket) reportLost(lost []wire.Kept) {
	h := s.hub
	var receipts []*wire.Receipt
	var losses []loss
	for _, kept := range lost {
		m := message.Message{Raw: kept.Message}
		if kept.Receipt != nil {
			receipts = append(receipts, kept.Receipt)
		} else if m.Index() == nil && h.isRelayed(&m) {
			losses = append(losses, loss{m.String(message.FromUser), m.String(message.FromConnection), s.user.id, bytes.Clone(m.RequestID())})
		}
	}
	s.report(receipts, false)
	if elsewhere := h.receiveLosses(losses); len(elsewhere) > 0 {
		h.cluster.Tell(cluster.Everyone, packet{Losses: elsewhere}.with(nil))
	}
}

func (h *Hub) isRelayed(m *message.Message) bool {
	t := h.types[string(m.Text(message.Type))]
	return t != nil && t.relay != nil
}

// receiveLosses tells the senders that are on this instance, and returns the losses of the rest.
func (h *Hub) receiveLosses(losses []loss) (elsewhere []loss) {
	for _, l := range losses {
		h.mu.RLock()
		if sender := h.users[l.FromUserID].endpoint(l.FromSocketID); sender != nil && sender.isLocal() {
			sender.local.tellUndeliveredLocked(l.ToUserID, l.RequestID)
		} else {
			elsewhere = append(elsewhere, l)
		}
		h.mu.RUnlock()
	}
	return elsewhere
}

// tellUndeliveredLocked needs only a read lock. A socket that cannot resume has not asked for this.
func (s *socket) tellUndeliveredLocked(targetUserID string, requestID []byte) {
	s.hub.metrics.undelivered.Inc()
	if s.ResumeID != "" {
		s.pass(wire.Single(message.Object{"type": "undelivered", "targetUserId": targetUserID}.Answering(requestID)), nil)
	}
}
