package data_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"switchboard/data"
	"switchboard/data/event"
	"switchboard/tests/rig"
)

// A catalogue with no room asks the database, so it is the oracle for the others.
func TestCatalogueAgreesWithTheDatabaseThroughAnyChanges(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) { compareCatalogues(t, data.Options{Path: filepath.Join(t.TempDir(), "db")}) })
	t.Run("postgres", func(t *testing.T) { compareCatalogues(t, data.Options{URL: rig.StartPostgres(t).Database(t)}) })
}

func compareCatalogues(t *testing.T, database data.Options) {
	ctx, accounts := t.Context(), rig.Seed(t, database, 4, "")
	store := openStore(t, database)
	oracle, roomy, small := data.NewCatalogue(store, 0), data.NewCatalogue(store, 1<<20), data.NewCatalogue(store, 1000)

	random := rand.New(rand.NewPCG(1, 2))
	some := func(most int) (words []string) {
		vocabulary := []string{"Chess", "chessboard", "ШАХМАТЫ", "100%", "a_b", "axb", `c:\`}
		for range random.IntN(most + 1) {
			words = append(words, vocabulary[random.IntN(len(vocabulary))])
		}
		return words
	}
	change := func(tx *data.Tx) error {
		id, user := fmt.Sprint("server", random.IntN(20)), accounts[random.IntN(len(accounts))].ID
		_, missing := tx.Server(ctx, id)
		switch roll := random.IntN(10); {
		case missing != nil || roll < 2:
			return tx.SaveServer(ctx, data.Server{
				ID: id, OwnerID: user, IsPrivate: random.IntN(4) == 0, Name: strings.Join(some(4), " "), Tags: some(2),
			})
		case roll < 3:
			return tx.DeleteServer(ctx, id)
		default:
			if err := tx.RemoveMember(ctx, id, user, "left"); err != nil || roll < 5 {
				return err
			}
			return tx.AddMember(ctx, id, user, 0)
		}
	}

	found := 0
	for step := range 200 {
		if step == 100 { // more events than a catalogue follows, with the change after them
			must(t, store.Write(ctx, func(tx *data.Tx) error {
				for range 1001 {
					tx.Emit(event.Event{Kind: event.UserChanged})
				}
				return nil
			}))
		}
		for range 3 {
			must(t, store.Write(ctx, change))
		}
		if step%20 == 19 { // the log is pruned before the catalogue has read it
			must(t, store.SweepEvents(ctx, time.Now().Add(24*time.Hour)))
		}
		for _, query := range []struct {
			q    string
			tags []string
			page data.Page
		}{
			{page: data.Page{Limit: 100}},
			{strings.Join(some(2), " "), some(1), data.Page{Limit: 1 + random.IntN(4), Offset: random.IntN(3)}},
		} {
			want, wantTotal, err := oracle.Search(ctx, query.q, query.tags, query.page)
			must(t, err)
			found += len(want)
			for name, c := range map[string]*data.Catalogue{"roomy": roomy, "small": small} {
				if got, total, err := c.Search(ctx, query.q, query.tags, query.page); err != nil || total != wantTotal || !slices.Equal(got, want) {
					t.Fatalf("step %d, %s, %+v: got %v of %d (%v), want %v of %d", step, name, query, got, total, err, want, wantTotal)
				}
			}
		}
	}
	if oracle.Held() > 0 || small.Held() > 0 || roomy.Held() == 0 {
		t.Errorf("listings in memory: %d with no room, %d when outgrown, %d with room", oracle.Held(), small.Held(), roomy.Held())
	}
	if found < 1000 {
		t.Errorf("the searches found only %d servers", found)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
