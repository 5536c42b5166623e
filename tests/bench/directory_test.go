//go:build linux

package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/services/directory"
	"switchboard/tests/rig"
)

// BenchmarkDirectory shows how long a signed-in client waits for a listing,
// with 20 memberships for each server.
func BenchmarkDirectory(b *testing.B) {
	queries := []struct{ name, path string }{
		{"featured", "/featured"},
		{"trending", "/trending"},
		{"all", ""},
		{"common", "?q=" + word(0)},
		{"rare", "?q=" + rareWord},
		{"mixed", "?tags=" + word(0) + "&q=" + word(1) + "+" + word(2)},
	}
	for _, n := range sized([]int{10_000, 100_000}, []int{200}) {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			dir, accounts := seeded(b, n, "")
			seedServers(b, dir, accounts)
			server := serve(b, dir)
			for _, query := range queries {
				var waits []float64
				for range sized(101, 3) {
					token := accounts[rand.N(n)].Token
					began := time.Now()
					reply := rig.Call(b, "GET", server.URL+"/api/servers"+query.path, nil, "Authorization", "Bearer "+token)
					waits = append(waits, time.Since(began).Seconds()*1000)
					if reply.Want(200).Int("servers.#") == 0 {
						b.Fatalf("%s found nothing", query.name)
					}
				}
				report(b, median(waits), query.name+"-ms")
			}
		})
	}
}

// rareWord is in only the last and smallest server, so a search for it reads the whole directory.
const rareWord = "zugzwang"

// word spells a number in syllables.
func word(n int) (spelt string) {
	for n += 60 * 60; n > 0; n /= 60 {
		spelt += string("bdfklmnprstv"[n%12]) + string("aeiou"[n/12%5])
	}
	return spelt
}

// seedServers gives each account a public server, with a description of 20
// words that are as unequally common as in a real language, and 1 to 39 members.
func seedServers(b *testing.B, dir string, accounts []rig.Account) {
	ctx, cancel := context.WithTimeout(b.Context(), 20*time.Minute)
	defer cancel()
	store, err := data.Open(ctx, data.Options{Path: filepath.Join(dir, "switchboard.db")})
	if err != nil {
		b.Fatal(err)
	}
	defer store.Close()

	random := rand.New(rand.NewPCG(1, 1))
	vocabulary := rand.NewZipf(random, 1.1, 2, 20_000)
	words := func(n int) (some []string) {
		for range n {
			some = append(some, word(int(vocabulary.Uint64())))
		}
		return some
	}
	add := func(tx *data.Tx, i int) error {
		server := data.Server{
			ID: uuid.NewString(), OwnerID: accounts[i].ID, LastSeen: random.Int64N(time.Now().UnixMilli()),
			Name: strings.Join(words(3), " "), Description: strings.Join(words(20), " "), Tags: words(3),
			Channels: []data.Channel{{ID: uuid.NewString(), Name: "general", Type: "text"}, {ID: uuid.NewString(), Name: "Voice", Type: "voice"}},
			Roles:    []data.Role{{ID: "everyone", Permissions: directory.ViewChannel}},
		}
		members := 1 + i%39
		if i == len(accounts)-1 {
			server.Name, members = rareWord, 1
		}
		err := tx.SaveServer(ctx, server)
		for m := 0; m < members && err == nil; m++ {
			err = tx.AddMember(ctx, server.ID, accounts[(i+m)%len(accounts)].ID, 0)
		}
		return err
	}
	const batch = 1000
	for first := 0; first < len(accounts); first += batch {
		err := store.Write(ctx, func(tx *data.Tx) (err error) {
			for i := first; i < min(first+batch, len(accounts)) && err == nil; i++ {
				err = add(tx, i)
			}
			return err
		})
		if err != nil {
			b.Fatal(err)
		}
	}
}
