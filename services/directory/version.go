package directory

import "switchboard/internal/fault"

// A Precondition keeps a change that was worked out from an old copy of a
// community from undoing what someone else has saved since.
type Precondition struct {
	IfVersion *int64 `json:"ifVersion,omitempty" doc:"The server's version when it was read; 409 STALE if it has changed since"`
}

// after adds the precondition to a need. It comes second, so that a stranger learns nothing of the version.
func (p Precondition) after(check need) need {
	return func(acc *access) error {
		if err := check(acc); err != nil || p.IfVersion == nil || *p.IfVersion == acc.server.Version {
			return err
		}
		return fault.Conflict("STALE", "this server was changed since you read it (version %d, now %d); read it again and redo your change",
			*p.IfVersion, acc.server.Version)
	}
}
