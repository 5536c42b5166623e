//go:build linux

package process

import (
	"sync"
	"syscall"
	"testing"
	"time"
)

const pendingHeader = "X-Switchboard-Pending"

func TestRevocationBindsOnAnInstanceThatIsOutOfTouch(t *testing.T) {
	t.Parallel()
	stories := map[string]func(*testing.T){"an instance that has lost both closes its sockets": loseNATSAndDatabase}
	for name, trouble := range map[string]struct {
		begin   func(*instance)
		pending string
	}{
		"all is well":            {func(*instance) {}, ""},
		"its database is silent": {func(i *instance) { i.database.Freeze() }, ""},
		"it is cut from NATS":    {func(i *instance) { i.nats.Cut() }, "true"},
		"it is cut from both":    {func(i *instance) { i.nats.Cut(); i.database.Freeze() }, "true"},
		"it is frozen":           {func(i *instance) { i.Signal(syscall.SIGSTOP) }, "true"},
	} {
		stories[name] = func(t *testing.T) { revokeInTrouble(t, trouble.begin, trouble.pending) }
	}
	runTogether(t, stories)
}

// revokeInTrouble logs cy out and bans dee through the first instance. Both are on the second
// with ben, so what passes among those three needs neither NATS nor the database.
func revokeInTrouble(t *testing.T, begin func(*instance), pending string) {
	c := startCrowd(t, 2, 4)
	cy, dee := c.user("cy", 1), c.user("dee", 1)
	everybody := []*client{c.user("ada", 0), c.user("ben", 1), cy, dee}
	c.enterServer(everybody...)
	c.enterRoom(everybody...)
	stopTalking := c.every(100*time.Millisecond, func() {
		for _, client := range everybody {
			client.sayLocked(chatKind)
			client.sayLocked(roomKind)
		}
	})

	troubled := c.at(1)
	begin(troubled)
	var revoking sync.WaitGroup
	for victim, how := range map[*client]revocation{cy: byLogout, dee: byBan} {
		revoking.Go(func() {
			got := c.revoke(victim, how, 0).Header.Get(pendingHeader)
			if got != pending {
				t.Errorf("the %s has %s %q, want %q", how, pendingHeader, got, pending)
			}
		})
	}
	revoking.Wait()
	time.Sleep(time.Second) // of traffic after the answer
	troubled.Signal(syscall.SIGCONT)
	troubled.nats.Restore()
	troubled.database.Restore()
	stopTalking()
	c.settle()
}

func loseNATSAndDatabase(t *testing.T) {
	b := startTestbed(t, 2)
	ada, adaWS := b.socket("ada", 1)
	b.at(1).nats.Freeze()
	b.at(1).database.Freeze()
	began := time.Now()
	adaWS.WantClose(1013)
	wantWithinFiveSeconds(t, "closing the sockets", began)

	b.at(1).nats.Restore()
	b.at(1).database.Restore()
	b.awaitWhole()
	_, benWS := b.socket("ben", 0)
	offer(benWS, connect(t, b.at(1).Process, ada), ada)
}
