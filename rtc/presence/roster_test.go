package presence

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
)

func TestWhatOneChangeAmountsTo(t *testing.T) {
	voice := &Voice{ServerID: "club", ChannelID: "lounge", Version: 5}
	phone := Subscription{UserID: "ada", SocketID: "phone", Version: 1, Profile: Profile{DisplayName: "Ada"}, Status: Status{Name: "online"}}
	with := func(edit func(*Subscription)) *Subscription { s := phone; edit(&s); return &s }
	laptop := with(func(s *Subscription) { s.SocketID, s.Version = "laptop", 2 })

	for name, c := range map[string]struct {
		changes []*Subscription
		want    string
	}{
		"a second socket":             {[]*Subscription{laptop}, ""},
		"one takes another's place":   {[]*Subscription{phone.Ended(true), laptop}, ""},
		"the last socket goes":        {[]*Subscription{phone.Ended(true)}, "left "},
		"someone else comes":          {[]*Subscription{with(func(s *Subscription) { s.UserID, s.SocketID = "ben", "his" })}, "joined "},
		"a stranger goes":             {[]*Subscription{{UserID: "ben", SocketID: "his", Gone: true}}, ""},
		"a newer profile":             {[]*Subscription{with(func(s *Subscription) { s.SocketID, s.Version, s.Profile.DisplayName = "laptop", 2, "A" })}, "profile "},
		"an older profile":            {[]*Subscription{with(func(s *Subscription) { s.SocketID, s.Version, s.Profile.DisplayName = "laptop", 0, "A" })}, ""},
		"the same status, said again": {[]*Subscription{with(func(s *Subscription) { s.Status.Version = 3 })}, "status "},
		"voice":                       {[]*Subscription{with(func(s *Subscription) { s.Voice = voice })}, "voice "},
	} {
		r := NewRoster(func(Person) []byte { return nil })
		r.Apply(&phone)
		got := ""
		for _, change := range r.Apply(c.changes...) {
			for word, is := range map[string]bool{
				"joined ": change.Joined(), "left ": change.Left(), "profile ": change.NewProfile(), "status ": change.NewStatus(), "voice ": change.NewVoice(),
			} {
				if is {
					got += word
				}
			}
		}
		if got != c.want {
			t.Errorf("%s is %q, want %q", name, got, c.want)
		}
	}
}

// Whoever follows only the changes must end with what the subscriptions add up to.
func TestChangesAddUpToTheRoster(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := NewRoster(func(p Person) []byte { return []byte(p.Newest.SocketID) })
		live, told := map[string]*Subscription{}, map[string]bool{}
		for version := range int64(300) {
			n := random.IntN(12)
			s := &Subscription{UserID: fmt.Sprint(n / 3), SocketID: fmt.Sprint(n), Instance: Instance{byte(n % 2)}, Version: version, Summary: random.IntN(2) == 0}
			if random.IntN(3) == 0 {
				s.Voice = &Voice{Version: version + 1}
			}
			var changes []Change
			switch random.IntN(10) {
			case 0:
				maps.DeleteFunc(live, func(_ string, old *Subscription) bool { return old.Instance == s.Instance })
				live[s.SocketID], changes = s, r.Replace(s.Instance, []*Subscription{s}, false)
			case 1, 2, 3:
				delete(live, s.SocketID)
				changes = r.Apply(s.Ended(false))
			default:
				live[s.SocketID], changes = s, r.Apply(s)
			}
			for _, change := range changes {
				if was := told[change.Cause.UserID]; change.Joined() && was || change.Left() && !was {
					t.Fatalf("seed %d: %s came or went twice", seed, change.Cause.UserID)
				} else if change.Joined() {
					told[change.Cause.UserID] = true
				} else if change.Left() {
					delete(told, change.Cause.UserID)
				}
			}

			want, people, inVoice := Counts{Sockets: len(live)}, map[string]bool{}, map[string]bool{}
			for _, s := range live {
				people[s.UserID] = true
				if !s.Summary {
					want.Full++
				}
				want.Elsewhere += int(s.Instance[0])
				if s.Voice != nil {
					inVoice[s.UserID] = true
				}
			}
			listed, speaking := map[string]bool{}, map[string]bool{}
			for p := range r.People {
				listed[live[string(p.Entry)].UserID] = true
			}
			for p := range r.InVoice {
				speaking[p.Newest.UserID] = true
			}
			want.People = len(people)
			if r.Counts() != want || !maps.Equal(told, people) || !maps.Equal(listed, people) || !maps.Equal(speaking, inVoice) {
				t.Fatalf("seed %d: counts %v, told %v, listed %v, in voice %v; want %v, %v and %v", seed, r.Counts(), told, listed, speaking, want, people, inVoice)
			}
		}
	}
}

func TestCountsNeverWaitForAChange(t *testing.T) {
	var r *Roster
	var during Counts
	r = NewRoster(func(Person) []byte {
		during = r.Counts()
		return nil
	})
	r.Apply(&Subscription{UserID: "ada", SocketID: "1"})
	r.Apply(&Subscription{UserID: "ben", SocketID: "2"})
	if during.People != 1 || r.Counts().People != 2 {
		t.Errorf("counted %+v during the change, and %+v after it", during, r.Counts())
	}
}
