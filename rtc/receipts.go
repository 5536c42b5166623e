package rtc

import (
	"bytes"

	"switchboard/rtc/cluster"
	"switchboard/rtc/message"
	"switchboard/rtc/protocol"
	"switchboard/rtc/wire"
)

// sendReceipts tells the instances that await some pending messages that the socket has them, or never will.
func (c *client) sendReceipts(wanted []*wire.Receipt, arrived bool) {
	if len(wanted) == 0 {
		return
	}
	byInstance := map[cluster.Instance][]cluster.Receipt{}
	for _, r := range wanted {
		byInstance[r.Instance] = append(byInstance[r.Instance], cluster.Receipt{PendingID: r.ID, SocketID: c.ID, Arrived: arrived})
	}
	h := c.hub
	for instance, receipts := range byInstance {
		if instance == h.node.Self() {
			h.applyReceipts(receipts)
		} else {
			h.node.Send(cluster.Receipts{Receipts: receipts}, nil, instance)
		}
	}
}

func (h *Hub) applyReceipts(receipts []cluster.Receipt) {
	h.locked(func() { h.applyReceiptsLocked(receipts) })
}

func (h *Hub) applyReceiptsLocked(receipts []cluster.Receipt) {
	for _, r := range receipts {
		if m := h.pending.Find(r.PendingID); m != nil {
			h.applyVerdictLocked(m, h.pending.Report(m, r.SocketID, r.Arrived, h.opts.Now()))
		}
	}
}

// reportLost tells the senders of messages that the socket will never acknowledge. Most
// relays ask for no receipt, which keeps them cheap: each names its sender anyway.
func (c *client) reportLost(lost []wire.Kept) {
	var receipts []*wire.Receipt
	var losses []cluster.Loss
	for _, kept := range lost {
		m := message.Message{Raw: kept.Message}
		if kept.Receipt != nil {
			receipts = append(receipts, kept.Receipt)
		} else if m.Index() == nil && protocol.AudienceOf(m.Text(message.Type)) == protocol.RelayTarget {
			losses = append(losses, cluster.Loss{
				FromUserID: m.String(message.FromUser), FromSocketID: m.String(message.FromConnection),
				ToUserID: c.User.ID, RequestID: bytes.Clone(m.RequestID()),
			})
		}
	}
	c.sendReceipts(receipts, false)
	h := c.hub
	if elsewhere := h.reportLosses(losses); len(elsewhere) > 0 {
		h.node.Send(cluster.Losses{Losses: elsewhere}, nil, h.node.Others()...)
	}
}

// reportLosses tells the senders that are on this instance, and returns the losses of the rest.
func (h *Hub) reportLosses(losses []cluster.Loss) (elsewhere []cluster.Loss) {
	for _, loss := range losses {
		var sender *endpoint
		h.withUser(loss.FromUserID, func(u *user) { sender = u.endpoint(loss.FromSocketID) })
		if sender != nil && sender.isLocal() {
			sender.local.notifyUndelivered(loss.ToUserID, loss.RequestID)
		} else {
			elsewhere = append(elsewhere, loss)
		}
	}
	return elsewhere
}

// notifyUndelivered tells a sender that a message may not have arrived. A socket that cannot resume has not asked for this.
func (c *client) notifyUndelivered(targetUserID string, requestID []byte) {
	c.hub.metrics.undelivered.Inc()
	if c.isResumable() {
		c.Out.Pass(wire.Single(message.Object{"type": "undelivered", "targetUserId": targetUserID}.Answering(requestID)), nil)
	}
}
