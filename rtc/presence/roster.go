package presence

import (
	"slices"
	"sync"
	"sync/atomic"
)

// A Roster holds the subscriptions of one community. The time that a
// change takes does not grow with the crowd. It is safe for concurrent use.
type Roster struct {
	entry func(Person) []byte
	// latest lets Counts answer without waiting for a pass over the crowd.
	latest atomic.Pointer[Counts]

	mu      sync.RWMutex // guards the rest
	byUser  map[string]*person
	people  []*person // in no order
	inVoice map[*person]struct{}
	counts  Counts
}

type person struct {
	Person
	subscriptions []*Subscription
	place         int // in Roster.people
}

// Counts are the sizes of a roster.
type Counts struct {
	People    int
	Sockets   int
	Full      int // sockets that hear of every arrival
	Elsewhere int // sockets on other instances
}

// NewRoster returns an empty roster. entry encodes a person for lists, and is called once for each change.
func NewRoster(entry func(Person) []byte) *Roster {
	return &Roster{entry: entry, byUser: map[string]*person{}}
}

// Apply adds, replaces and removes subscriptions all at once, so that a socket
// can take another's place unseen. It returns a Change for each person concerned.
func (r *Roster) Apply(subscriptions ...*Subscription) []Change {
	r.mu.Lock()
	defer r.mu.Unlock()
	changes, places := make([]Change, 0, 1), map[string]int{}
	for _, s := range subscriptions {
		before, after := r.put(s)
		i, seen := places[s.UserID]
		if !seen {
			i, places[s.UserID] = len(changes), len(changes)
			changes = append(changes, Change{Before: before})
		}
		changes[i].After, changes[i].Cause = after, s
		if s.LeftVoice != "" {
			changes[i].LeftVoice = s.LeftVoice
		}
	}
	r.counts.People = len(r.people)
	r.latest.Store(new(r.counts))
	return changes
}

func (r *Roster) put(s *Subscription) (before, after Person) {
	p := r.byUser[s.UserID]
	if p == nil {
		p = &person{place: len(r.people)}
		r.byUser[s.UserID], r.people = p, append(r.people, p)
	}
	before = p.Person
	if i := slices.IndexFunc(p.subscriptions, func(old *Subscription) bool { return old.SocketID == s.SocketID }); i >= 0 {
		r.count(p.subscriptions[i], -1)
		p.subscriptions = slices.Delete(p.subscriptions, i, i+1)
	}
	if s.LeftVoice != "" {
		s = new(*s)
		s.LeftVoice = ""
	}
	if !s.Gone {
		r.count(s, 1)
		p.subscriptions = append(p.subscriptions, s)
	}

	delete(r.inVoice, p)
	if len(p.subscriptions) == 0 {
		r.remove(s.UserID, p)
		return before, Person{}
	}
	p.Person = sum(p.subscriptions)
	if p.Voice != nil {
		if r.inVoice == nil {
			r.inVoice = map[*person]struct{}{}
		}
		r.inVoice[p] = struct{}{}
	}
	p.Entry = r.entry(p.Person)
	return before, p.Person
}

func (r *Roster) remove(userID string, p *person) {
	last := len(r.people) - 1
	r.people[p.place], r.people[last].place = r.people[last], p.place
	r.people = slices.Delete(r.people, last, last+1)
	delete(r.byUser, userID)
}

func (r *Roster) count(s *Subscription, n int) {
	r.counts.Sockets += n
	if !s.Summary {
		r.counts.Full += n
	}
	if s.Instance != (Instance{}) {
		r.counts.Elsewhere += n
	}
}

// sum takes the latest profile, status and voice state, whichever socket each is from.
func sum(subscriptions []*Subscription) Person {
	p := Person{Newest: subscriptions[0], Status: subscriptions[0].Status}
	for _, s := range subscriptions {
		if s.Version > p.Newest.Version {
			p.Newest = s
		}
		if s.Status.Version > p.Status.Version {
			p.Status = s.Status
		}
		if s.Voice.Since() > p.Voice.Since() {
			p.Voice = s.Voice
		}
	}
	return p
}

// Clear empties the roster without a word.
func (r *Roster) Clear() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.byUser, r.people, r.inVoice, r.counts = map[string]*person{}, nil, nil, Counts{}
	r.latest.Store(nil)
}

// Counts returns the roster's sizes. It never waits.
func (r *Roster) Counts() Counts {
	if counts := r.latest.Load(); counts != nil {
		return *counts
	}
	return Counts{}
}

// Has reports whether a user has a subscription that wanted accepts.
func (r *Roster) Has(userID string, wanted func(*Subscription) bool) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	p := r.byUser[userID]
	return p != nil && slices.ContainsFunc(p.subscriptions, wanted)
}

// Find returns a user's entry, or nil, only to be told apart from the others that People yields.
func (r *Roster) Find(userID string) *Person {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if p := r.byUser[userID]; p != nil {
		return &p.Person
	}
	return nil
}

// People yields everybody, in no order. The loop's body must not call the roster.
func (r *Roster) People(yield func(*Person) bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, p := range r.people {
		if !yield(&p.Person) {
			return
		}
	}
}

// InVoice is People for those who are in a voice channel.
func (r *Roster) InVoice(yield func(*Person) bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for p := range r.inVoice {
		if !yield(&p.Person) {
			return
		}
	}
}

// Subscriptions returns those that wanted accepts.
func (r *Roster) Subscriptions(wanted func(*Subscription) bool) (found []*Subscription) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, p := range r.people {
		for _, s := range p.subscriptions {
			if wanted(s) {
				found = append(found, s)
			}
		}
	}
	return found
}

// On returns the subscriptions of one instance.
func (r *Roster) On(instance Instance) []*Subscription {
	return r.Subscriptions(func(s *Subscription) bool { return s.Instance == instance })
}

// Replace makes current the only subscriptions of an instance. closed says that the sockets of the others are gone altogether.
func (r *Roster) Replace(instance Instance, current []*Subscription, closed bool) []Change {
	stale := r.On(instance)
	for i, s := range stale {
		stale[i] = s.Ended(closed)
	}
	return r.Apply(append(stale, current...)...)
}
