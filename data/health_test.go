package data

import (
	"errors"
	"path/filepath"
	"testing"

	"switchboard/internal/fault"
)

func TestOnlyTheDatabaseCanReportAFailingDisk(t *testing.T) {
	s := open(t, filepath.Join(t.TempDir(), "switchboard.db"))
	const words = "disk I/O error"
	_ = s.Write(t.Context(), func(*Tx) error { return fault.Invalid("the permission %q is not defined", words) })
	if s.diskFailure.latest.Load() != nil {
		t.Error("a refusal that quotes a client's input was taken for a failing disk")
	}
	_ = s.Write(t.Context(), func(*Tx) error { return unavailable(errors.New(words)) })
	if s.diskFailure.latest.Load() == nil {
		t.Error("the database's own error was not remembered")
	}
}
