package data_test

import (
	"path/filepath"
	"sync"
	"testing"

	"switchboard/data"
	"switchboard/tests/rig"
)

func openStore(t *testing.T, database data.Options) *data.Store {
	t.Helper()
	store, err := data.Open(t.Context(), database)
	must(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func TestCountOfGuesses(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) {
		checkCountExpires(t, openStore(t, data.Options{Path: filepath.Join(t.TempDir(), "db")}))
	})
	t.Run("postgres", func(t *testing.T) {
		url := rig.StartPostgres(t).Database(t)
		store := openStore(t, data.Options{URL: url})
		checkCountExpires(t, store)
		checkCountIsClearedWhileGuessesArrive(t, store)

		// An operator may have given the database a stricter default.
		checkSimultaneousGuessesAllCount(t, openStore(t, data.Options{URL: url + "&default_transaction_isolation=serializable"}))
	})
}

func checkCountExpires(t *testing.T, store *data.Store) {
	const limit, period = 2, 100
	for _, guess := range []struct {
		at    int64
		taken bool
	}{
		{0, true}, {50, true}, {99, false},
		{100, true}, {101, true}, {199, false},
	} {
		taken, err := store.TakeGuess(t.Context(), "expires", limit, guess.at, guess.at+period)
		must(t, err)
		if taken != guess.taken {
			t.Errorf("the guess at %d ms: taken is %v", guess.at, taken)
		}
	}
}

// TakeGuess skips the lock that transactions take, so it can conflict even with one that holds it exclusively.
func checkCountIsClearedWhileGuessesArrive(t *testing.T, store *data.Store) {
	ctx, collisions := t.Context(), 3
	must(t, store.Write(ctx, func(tx *data.Tx) error {
		if _, err := tx.Guesses(ctx, "cleared", 0); err != nil { // takes the transaction's snapshot
			return err
		}
		if collisions > 0 {
			collisions--
			_, err := store.TakeGuess(ctx, "cleared", 100, 0, 100)
			must(t, err)
		}
		return tx.SetGuesses(ctx, "cleared", data.Guesses{ExpiresAt: 100})
	}))
	wantGuessesMade(t, store, "cleared", 0)
}

func checkSimultaneousGuessesAllCount(t *testing.T, store *data.Store) {
	const clients, guessesEach = 8, 15
	var guessing sync.WaitGroup
	for range clients {
		guessing.Go(func() {
			for range guessesEach {
				if _, err := store.TakeGuess(t.Context(), "simultaneous", 1000, 0, 100); err != nil {
					t.Error(err)
				}
			}
		})
	}
	guessing.Wait()
	wantGuessesMade(t, store, "simultaneous", clients*guessesEach)
}

func wantGuessesMade(t *testing.T, store *data.Store, secret string, want int) {
	t.Helper()
	guesses, err := store.Guesses(t.Context(), secret, 0)
	must(t, err)
	if guesses.Made != want {
		t.Errorf("%s: %d guesses are counted, want %d", secret, guesses.Made, want)
	}
}
