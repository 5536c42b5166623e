package turn

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	allocations *prometheus.GaugeVec
	refusals    *prometheus.CounterVec

	tooLarge, tooFast prometheus.Counter // dropped packets
}

func newMetrics(registerer prometheus.Registerer) metrics {
	register := promauto.With(registerer)
	dropped := register.NewCounterVec(prometheus.CounterOpts{
		Name: "switchboard_turn_dropped_packets_total",
		Help: "Packets that were not relayed, by reason.",
	}, []string{"reason"})
	return metrics{
		tooLarge: dropped.WithLabelValues("size"), tooFast: dropped.WithLabelValues("bandwidth"),
		allocations: register.NewGaugeVec(prometheus.GaugeOpts{
			Name: "switchboard_turn_allocations",
			Help: "Live TURN allocations, by the transport between client and server.",
		}, []string{"transport"}),
		refusals: register.NewCounterVec(prometheus.CounterOpts{
			Name: "switchboard_turn_refusals_total",
			Help: "TURN requests that were refused, by reason.",
		}, []string{"reason"}),
	}
}
