package fanout

// BroadcastArrival is Broadcast for the announcement of somebody new. When a crowd arrives, each
// of them is announced to all before them. So those messages are framed once, in a batch that the receivers share.
// others must accept every receiver except the newcomer. The caller then calls FollowArrivals for the newcomer.
func (l *List[T]) BroadcastArrival(message []byte, others func(*Receiver[T]) bool) {
	if l.arrivals != nil && l.arrivals.Add(message) {
		return
	}
	l.endArrivals()
	if !l.batching() {
		l.broadcast(message, false, others)
		return
	}
	l.arrivals = l.env.Budget.NewBatch()
	for _, r := range l.receivers {
		if others(r) {
			r.Socket.Out.Follow(l.arrivals)
		}
	}
	l.arrivals.Add(message) // a profile is far smaller than a batch
}

// FollowArrivals is for a receiver whose own arrival has been announced.
func (l *List[T]) FollowArrivals(r *Receiver[T]) {
	if l.arrivals != nil && l.Has(r) {
		r.Socket.Out.Follow(l.arrivals)
	}
}

func (l *List[T]) endArrivals() {
	if l.arrivals == nil {
		return
	}
	for r := range l.All {
		r.Socket.Out.Unfollow(l.arrivals, true)
	}
	l.arrivals.Done()
	l.arrivals = nil
}
