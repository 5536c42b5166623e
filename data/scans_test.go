package data

import (
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestScansPauseOnlyWhileAWriteIsInProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // the clock is fake
		s, err := Open(t.Context(), Options{Path: filepath.Join(t.TempDir(), "switchboard.db")})
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		s.scans = newScanSlots(1)
		scanFor := func(length time.Duration) {
			err := s.scans.run(t.Context(), func() error {
				time.Sleep(length)
				return nil
			})
			if err != nil {
				t.Error(err)
			}
		}
		wantPauseAfter := func(length, want time.Duration) {
			t.Helper()
			began := time.Now()
			scanFor(length)
			if took := time.Since(began); took != length {
				t.Errorf("a scan of %v was answered after %v", length, took)
			}
			ended := time.Now()
			scanFor(0)
			if waited := time.Since(ended); waited != want {
				t.Errorf("after a scan of %v, the next waited %v, want %v", length, waited, want)
			}
		}

		err = s.Write(t.Context(), func(*Tx) error {
			wantPauseAfter(30*time.Millisecond, 30*time.Millisecond)
			wantPauseAfter(time.Second, maxScanPause)
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		wantPauseAfter(30*time.Millisecond, 0)
	})
}
