package data

import (
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestScansRestOnlyWhileAWriteIsInProgress(t *testing.T) {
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
		wantRestAfter := func(length, want time.Duration) {
			t.Helper()
			began := time.Now()
			scanFor(length)
			if took := time.Since(began); took != length {
				t.Errorf("a scan of %v was answered after %v", length, took)
			}
			ended := time.Now()
			scanFor(0)
			if rest := time.Since(ended); rest != want {
				t.Errorf("after a scan of %v, the next waited %v, want %v", length, rest, want)
			}
		}

		err = s.Write(t.Context(), func(*Tx) error {
			wantRestAfter(30*time.Millisecond, 30*time.Millisecond)
			wantRestAfter(time.Second, maxScanRest)
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		wantRestAfter(30*time.Millisecond, 0)
	})
}
