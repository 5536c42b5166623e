package connbudget

import (
	"context"
	"net"
	"net/http"
)

// What a parsed header takes beside its text, in bytes.
const headerNameCost, headerValueCost = 128, 32

type meterKey struct{}

// Watch charges the connections of server, which Wrap has prepared, to the budget.
func (b *Budget) Watch(server *http.Server) {
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		c := beneathTLS(conn)
		ctx, cancel := context.WithCancel(ctx)
		m := newMeter(c, b, cancel)
		c.meter.Store(m)
		return context.WithValue(ctx, meterKey{}, m)
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		c := beneathTLS(conn)
		m := c.meter.Load()
		switch state {
		case http.StateNew, http.StateActive:
			m.received(0)
		case http.StateIdle:
			m.requestEnded()
		case http.StateHijacked, http.StateClosed: // WebSockets have budgets of their own
			c.meter.Store(nil)
			b.end(&m.charge)
		}
	}
}

func beneathTLS(conn net.Conn) *Conn {
	if c, ok := conn.(*Conn); ok {
		return c
	}
	return beneathTLS(conn.(interface{ NetConn() net.Conn }).NetConn())
}

// Begin is called at the start of a handler. It charges the request to the client's address, which behind
// a proxy is not the connection's. It also replaces the estimate for the headers with their parsed size.
func Begin(r *http.Request, address string) {
	headers := 0
	for _, values := range r.Header {
		headers += headerNameCost + headerValueCost*len(values)
	}
	changeMeter(r, func(m *meter) {
		m.payer, m.handling, m.held = payer{address: address}, true, headers
		m.body = int(max(r.ContentLength, 0))
	})
}

// SetCaller charges the request to one caller at its address, so that another caller's flood does not get it dropped.
func SetCaller(r *http.Request, caller string) {
	changeMeter(r, func(m *meter) { m.payer.caller = caller })
}

// Hold charges for memory, such as an answer, that the handler keeps until the request ends.
func Hold(r *http.Request, bytes int) {
	changeMeter(r, func(m *meter) { m.held += bytes })
}

// Upgraded ends the charge of a connection that has been sent its 101 and is about to be hijacked.
func Upgraded(r *http.Request) {
	if m, ok := r.Context().Value(meterKey{}).(*meter); ok {
		m.budget.end(&m.charge)
	}
}

func changeMeter(r *http.Request, edit func(*meter)) {
	if m, ok := r.Context().Value(meterKey{}).(*meter); ok {
		m.change(func() { edit(m) })
	}
}
