package harness

import "switchboard/tests/rig"

// A YProvider is a socket that speaks y-webrtc's protocol.
type YProvider struct{ *rig.Socket }

// YProvider opens a socket on the next instance in turn, and subscribes.
func (sb *Switchboard) YProvider(token string, topics ...string) YProvider {
	sb.T.Helper()
	p := YProvider{rig.DialForeign(sb.T, sb.NextURL(&sb.Sockets)+"/y-webrtc?token="+token)}
	p.Send(J{"type": "subscribe", "topics": append([]string{}, topics...)})
	p.WantQuiet()
	return p
}

func (p YProvider) WantQuiet() {
	p.Send(J{"type": "ping"})
	p.Want("pong")
}

func (p YProvider) Publish(topic string, data any) {
	p.Send(J{"type": "publish", "topic": topic, "data": data})
}

func (p YProvider) WantPublished(topic string, data any) {
	p.Want("publish", J{"topic": topic, "data": data})
}
