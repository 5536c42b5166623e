package pending

import (
	"container/heap"
	"time"
)

// Due takes a message whose verdict may have changed with time out of the schedule, and returns it, or nil. The caller judges it.
func (t *Table[T]) Due(now time.Time) *Message[T] {
	if len(t.schedule) == 0 || t.schedule[0].dueAt.After(now) {
		return nil
	}
	m := t.schedule[0]
	t.unschedule(m)
	return m
}

// scheduleNext has m judged again at the next age at which its verdict can change.
func (t *Table[T]) scheduleNext(m *Message[T], age time.Duration) {
	t.unschedule(m)
	for _, limit := range []time.Duration{WakeAfter, HoldLife, HoldLife + t.MaxWait} {
		if age < limit {
			m.dueAt = m.since.Add(limit)
			heap.Push(&t.schedule, m)
			return
		}
	}
}

func (t *Table[T]) unschedule(m *Message[T]) {
	if !m.dueAt.IsZero() {
		heap.Remove(&t.schedule, m.place)
		m.dueAt = time.Time{}
	}
}

// A schedule is a heap of messages, with the one that is due first on top.
type schedule[T any] []*Message[T]

func (s schedule[T]) Len() int           { return len(s) }
func (s schedule[T]) Less(i, j int) bool { return s[i].dueAt.Before(s[j].dueAt) }

func (s schedule[T]) Swap(i, j int) {
	s[i], s[j] = s[j], s[i]
	s[i].place, s[j].place = i, j
}

func (s *schedule[T]) Push(item any) {
	m := item.(*Message[T])
	m.place = len(*s)
	*s = append(*s, m)
}

func (s *schedule[T]) Pop() any {
	last := len(*s) - 1
	m := (*s)[last]
	(*s)[last] = nil
	*s = (*s)[:last]
	return m
}
