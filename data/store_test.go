package data

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"switchboard/data/event"
)

func open(t *testing.T, path string) *Store {
	t.Helper()
	s, err := Open(t.Context(), Options{Path: path})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func write(t *testing.T, s *Store, f func(*Tx) error) {
	t.Helper()
	if err := s.Write(t.Context(), f); err != nil {
		t.Fatal(err)
	}
}

func TestDatabaseFromANewerVersionIsRefusedUntouched(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a folder?#%", "switchboard.db")
	if err := os.Mkdir(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	s := open(t, path)
	write(t, s, func(tx *Tx) error {
		return tx.exec(t.Context(), `INSERT INTO `+versionTable+` (version_id, is_applied) VALUES (?, TRUE)`, latestVersion()+1)
	})
	_ = s.Close()
	before, _ := os.ReadFile(path)

	_, err := Open(t.Context(), Options{Path: path})
	if err == nil || !strings.Contains(err.Error(), "newer Switchboard") {
		t.Fatalf("got %v", err)
	}
	if after, _ := os.ReadFile(path); len(before) == 0 || !bytes.Equal(before, after) {
		t.Error("the file was changed")
	}
}

func TestReaderThatFellBehindThePrunedLogIsToldSo(t *testing.T) {
	s := open(t, filepath.Join(t.TempDir(), "switchboard.db"))
	for _, id := range []string{"a", "b", "c"} {
		write(t, s, func(tx *Tx) error { tx.Emit(event.Event{Kind: event.UserChanged, UserID: id}); return nil })
	}
	if events, err := s.EventsAfter(t.Context(), 1, 10); err != nil || len(events) != 2 || events[0].UserID != "b" {
		t.Fatalf("got %v, %v", events, err)
	}
	if err := s.SweepEvents(t.Context(), time.Now().Add(2*eventRetention)); err != nil {
		t.Fatal(err)
	}
	if events, err := s.EventsAfter(t.Context(), 3, 10); err != nil || len(events) != 0 {
		t.Errorf("a reader that is up to date got %v, %v", events, err)
	}
	if events, err := s.EventsAfter(t.Context(), 1, 10); err != nil || len(events) != 1 || events[0].Kind != event.Missed || events[0].Seq != 3 {
		t.Errorf("a reader that is behind got %v, %v", events, err)
	}
}
