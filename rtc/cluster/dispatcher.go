package cluster

import "sync"

const (
	// crowdSize is the number of sockets from which a topic's packets are slow to handle.
	crowdSize = 256
	// maxDeferred bounds the bytes of packets in the dispatcher's queue. Past it the link waits.
	maxDeferred = 64 << 20
	// taskOverhead is counted with each task, so that tiny ones are bounded too.
	taskOverhead = 256
	// noTopic keeps the tasks that have neither a topic nor a user in order among themselves.
	noTopic = "-"
)

// A task is the handling of one packet, reply or Event.
type task struct {
	work        func()
	size        int
	topic, user string // topics on which it must follow earlier tasks; either may be empty
	slow        bool   // it may reach a crowd of sockets
	global      bool   // it follows all earlier tasks, and all later ones follow it
	urgent      bool   // it runs at once
}

func (n *Node) taskFor(d description) task {
	t := task{topic: d.topic, slow: d.slow, global: d.global, urgent: d.urgent}
	if d.userID != "" {
		t.user = UserTopic + d.userID
	}
	if handler, name := n.topics.handlerOf(d.topic); handler.Sockets != nil && handler.Sockets(name) >= crowdSize {
		t.slow = true
	}
	return t
}

// The dispatcher keeps slow work off the link's goroutine.
//
// Most tasks are quick, and run there at once. A slow one, such as a fan-out to
// thousands, goes to a queue that another goroutine works off in order. So does any
// task that shares a topic or a user with a queued one, since it must not overtake that.
type dispatcher struct {
	gate *gate

	mu      sync.Mutex // guards the rest
	changed sync.Cond
	queue   []task // the first is running
	bytes   int
	topics  map[string]int // how many queued tasks each topic has
	globals int
}

func (d *dispatcher) init(g *gate) {
	d.gate = g
	d.changed.L = &d.mu
	d.topics = map[string]int{}
}

func (d *dispatcher) run(t task) {
	queued := false
	if !t.urgent {
		queued = d.enqueue(t)
	}
	if !queued {
		t.work()
	}
}

// enqueue reports false if t can run at once.
func (d *dispatcher) enqueue(t task) bool {
	t.global = t.global || !d.gate.isOpen()
	if t.topic == "" && t.user == "" {
		t.topic = noTopic
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if !t.slow && !t.global && d.globals == 0 && d.topics[t.topic] == 0 && d.topics[t.user] == 0 {
		return false
	}
	for d.bytes > maxDeferred {
		d.changed.Wait()
	}
	d.queue = append(d.queue, t)
	d.countLocked(t, 1)
	if len(d.queue) == 1 {
		go d.work(t)
	}
	return true
}

func (d *dispatcher) countLocked(t task, n int) {
	d.bytes += n * (t.size + taskOverhead)
	if t.global {
		d.globals += n
	}
	for _, topic := range []string{t.topic, t.user} {
		d.topics[topic] += n
		if topic == "" || d.topics[topic] == 0 {
			delete(d.topics, topic)
		}
	}
}

// work runs t, which is the first in the queue, and then the others until there are none.
func (d *dispatcher) work(t task) {
	for more := true; more; t, more = d.next() {
		d.gate.wait()
		t.work()
	}
}

// next removes the task that has just run, and returns the one after it.
func (d *dispatcher) next() (t task, more bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.countLocked(d.queue[0], -1)
	d.queue[0] = task{}
	d.queue = d.queue[1:]
	d.changed.Broadcast()
	if len(d.queue) == 0 {
		d.queue = nil
		return task{}, false
	}
	return d.queue[0], true
}

// drain waits until the queue is empty.
func (d *dispatcher) drain() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for len(d.queue) > 0 {
		d.changed.Wait()
	}
}
