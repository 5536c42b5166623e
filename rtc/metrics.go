package rtc

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	messages, closes, resumes *prometheus.CounterVec
	undelivered               prometheus.Counter
}

func newMetrics(h *Hub) metrics {
	factory := promauto.With(h.opts.Metrics)
	gauge := func(name, help string, read func() int) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			h.mu.RLock()
			defer h.mu.RUnlock()
			return float64(read())
		})
	}
	gauge("switchboard_sockets", "Open sockets, identified or not.", func() int { return h.counts.sockets - h.counts.parked })
	gauge("switchboard_parked_sockets", "Sockets that have lost their connection, and can still resume.", func() int { return h.counts.parked })
	gauge("switchboard_hub_users", "Users with a socket here, or to whom a socket here is sending.", func() int { return len(h.users) })
	gauge("switchboard_hub_servers", "Servers of which a member has a socket here.", h.Communities.Len)
	gauge("switchboard_hub_rooms", "Rooms that have a socket here or are owned here, with y-webrtc's topics and PeerJS's ids.", func() int {
		return h.Rooms.Len() + h.Compat.Len()
	})
	gauge("switchboard_queued_bytes", "Memory held by sockets' queues, and for resuming.", func() int { return int(h.acceptor.Budget.Queued()) })
	gauge("switchboard_held_bytes", "Memory held by messages that wait for a woken user.", h.pending.Bytes)

	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m := metrics{
		messages:    counter("switchboard_messages_total", "Socket messages received, by type.", "type"),
		closes:      counter("switchboard_socket_closes_total", "Connections that were closed or dropped, by reason.", "reason"),
		resumes:     counter("switchboard_resumes_total", "Tries to resume that were resumed or refused, and parked sockets that expired.", "outcome"),
		undelivered: counter("switchboard_undelivered_total", "Relayed or held messages that may not have arrived.").WithLabelValues(),
	}
	for _, outcome := range []string{"resumed", "refused", "expired"} {
		m.resumes.WithLabelValues(outcome)
	}
	return m
}
