package fanout

import (
	"maps"
	"time"

	"switchboard/rtc/cluster"
)

// maxDelay is well above the longest that a packet can wait for a silent instance.
const maxDelay = 20 * time.Second

// An Order keeps a group's messages once and in order for clients that move between instances.
//
// Messages that queue for a silent instance arrive late. Meanwhile their sender may have moved to
// another instance and said more, and a receiver may have had them on its old socket and then moved here.
// Such a late message is not delivered, and those who miss it are sent messages_skipped.
//
// The group's lock guards an Order. The zero Order is ready for use.
type Order struct {
	// newest has, for each user who has lately sent from a new socket, when that socket identified.
	newest   map[string]int64
	prunedAt int64
}

// Record notes a message that is being delivered. stamp is when it was sent, by the cluster's clock.
func (o *Order) Record(from cluster.Sender, stamp int64) {
	oldest := stamp - int64(maxDelay)
	if o.prunedAt < oldest {
		maps.DeleteFunc(o.newest, func(_ string, since int64) bool { return since < oldest })
		o.prunedAt = stamp
	}
	if from.Since > oldest && from.Since > o.newest[from.UserID] {
		if o.newest == nil {
			o.newest = map[string]int64{}
		}
		o.newest[from.UserID] = from.Since
	}
}

// Filter records a message from another instance, and returns the test to broadcast it with. wanted may be nil.
func Filter[T any](o *Order, from cluster.Sender, stamp int64, wanted func(*Receiver[T]) bool) func(*Receiver[T]) bool {
	if from == (cluster.Sender{}) { // the app's backend waits for each of its messages, and never moves
		return wanted
	}
	overtaken := stamp < o.newest[from.UserID]
	o.Record(from, stamp)
	return func(r *Receiver[T]) bool {
		if wanted != nil && !wanted(r) {
			return false
		}
		late := overtaken || stamp < r.Since
		if late && r.Confirmed {
			r.Socket.NotifySkipped()
		}
		return !late
	}
}
