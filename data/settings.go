package data

import "context"

// A Setting is the stored state of an on/off switch, such as registration.
type Setting struct {
	Name    string
	Enabled bool
	Cause   string // why the server set it; empty if an administrator did
}

// Settings returns the switches that have been set, by name.
func (r Reader) Settings(ctx context.Context) (map[string]Setting, error) {
	fields := func(s *Setting) []any { return []any{&s.Name, &s.Enabled, &s.Cause} }
	rows, err := list(ctx, r, fields, `SELECT name, enabled, cause FROM settings`)
	settings := make(map[string]Setting, len(rows))
	for _, setting := range rows {
		settings[setting.Name] = setting
	}
	return settings, err
}

// SaveSetting sets a switch.
func (tx *Tx) SaveSetting(ctx context.Context, s Setting) error {
	return tx.exec(ctx, `
		INSERT INTO settings (name, enabled, cause) VALUES (?, ?, ?)
		ON CONFLICT (name) DO UPDATE SET enabled = excluded.enabled, cause = excluded.cause`,
		s.Name, s.Enabled, s.Cause)
}

// ForgetSetting returns a switch to its default.
func (tx *Tx) ForgetSetting(ctx context.Context, name string) error {
	return tx.exec(ctx, `DELETE FROM settings WHERE name = ?`, name)
}
