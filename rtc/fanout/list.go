// Package fanout sends one message to many sockets on this instance: the subscribers
// of a community, the participants of a room, or the subscribers of a y-webrtc topic.
package fanout

import (
	"sync"
	"sync/atomic"
	"time"

	"switchboard/rtc/socket"
	"switchboard/rtc/wire"
)

const (
	// Sending to a crowd costs a system call for each socket. So from CrowdSize on, broadcasts
	// that come close together are batched: they wait in the sockets' queues for a pause that grows with the crowd.
	CrowdSize        = 64
	pausePerReceiver = 100 * time.Microsecond
	maxPause         = 250 * time.Millisecond
)

// A Receiver is one socket in a List. T is what the List's owner keeps with it.
type Receiver[T any] struct {
	Socket *socket.Socket
	Data   T

	// Since is when the socket joined, by the cluster's clock. Messages that were sent before then are not for it.
	Since int64
	// Confirmed says that its client has been told that it has joined, and so expects every message from then on.
	Confirmed bool

	place int32 // in List.receivers
}

// A List is a set of receivers. The owner's lock, which is given to Init, guards it.
type List[T any] struct {
	env  *socket.Env
	lock sync.Locker
	size atomic.Int32

	receivers  []*Receiver[T]
	pauseUntil time.Time
	flushDue   bool
	arrivals   *wire.Batch // nil unless some arrivals wait for the flush; all the receivers follow it
}

// Init prepares an empty List. A timer takes lock to flush the batched broadcasts.
func (l *List[T]) Init(env *socket.Env, lock sync.Locker) { l.env, l.lock = env, lock }

// Len returns the number of receivers. It needs no lock.
func (l *List[T]) Len() int { return int(l.size.Load()) }

// Has reports whether r is in the List.
func (l *List[T]) Has(r *Receiver[T]) bool {
	return int(r.place) < len(l.receivers) && l.receivers[r.place] == r
}

// Add adds a receiver that is in no List.
func (l *List[T]) Add(r *Receiver[T]) {
	r.place = int32(len(l.receivers))
	l.receivers = append(l.receivers, r)
	l.size.Add(1)
}

// Remove takes r out, if it is in the List.
func (l *List[T]) Remove(r *Receiver[T]) {
	if !l.Has(r) {
		return
	}
	last := len(l.receivers) - 1
	moved := l.receivers[last]
	moved.place = r.place
	l.receivers[r.place] = moved
	l.receivers[last] = nil
	l.receivers = l.receivers[:last]
	l.size.Add(-1)
	r.Socket.Out.Unfollow(l.arrivals, false)
	r.Socket.Out.Flush()
}

// All yields the receivers, at a pace that keeps their writers from holding up everything else. The loop must not change the List.
func (l *List[T]) All(yield func(*Receiver[T]) bool) {
	for _, r := range l.receivers {
		l.env.Pace()
		if !yield(r) {
			return
		}
	}
}

// Broadcast queues one encoding of a message for the receivers that wanted accepts. A nil wanted accepts all.
func (l *List[T]) Broadcast(message []byte, wanted func(*Receiver[T]) bool) {
	if len(l.receivers) > 0 {
		l.broadcast(message, l.batching(), wanted)
	}
}

func (l *List[T]) broadcast(message []byte, batched bool, wanted func(*Receiver[T]) bool) {
	f := l.env.Budget.Fanout(message)
	defer f.Done()
	f.Unhurried = batched
	for r := range l.All {
		if wanted == nil || wanted(r) {
			r.Socket.Pass(f, nil)
		}
	}
}

// BroadcastEach is Broadcast for a message that differs from one receiver to the next.
func (l *List[T]) BroadcastEach(messageFor func(*Receiver[T]) []byte) {
	batched := l.batching()
	for r := range l.All {
		f := wire.Single(messageFor(r))
		f.Unhurried = batched
		r.Socket.Pass(f, nil)
	}
}

// NotifySkipped tells every receiver that it may have missed messages.
func (l *List[T]) NotifySkipped() {
	for r := range l.All {
		r.Socket.NotifySkipped()
	}
}

// batching reports whether a broadcast is to wait for the next flush, and makes sure that one comes.
func (l *List[T]) batching() bool {
	if len(l.receivers) < CrowdSize {
		return false
	}
	now := time.Now()
	switch {
	case l.flushDue:
	case now.After(l.pauseUntil):
		l.pauseUntil = now.Add(l.pause())
		return false
	default:
		l.flushDue = true
		time.AfterFunc(l.pauseUntil.Sub(now), l.flush)
	}
	return true
}

func (l *List[T]) pause() time.Duration {
	return min(time.Duration(len(l.receivers))*pausePerReceiver, maxPause)
}

func (l *List[T]) flush() {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.endArrivals()
	for r := range l.All {
		r.Socket.Out.Flush()
	}
	l.flushDue = false
	l.pauseUntil = time.Now().Add(l.pause())
}
