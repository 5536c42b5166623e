package data

import (
	"context"
	"encoding/json"

	"switchboard/data/event"
)

// A PluginRequirement is what a server tells its clients about one plugin.
type PluginRequirement struct {
	PluginID     string `json:"pluginId"`
	Status       string `json:"status" oneof:"$requirement"`
	VersionRange string `json:"versionRange,omitempty"`
	Reason       string `json:"reason,omitempty"`
	InstallURL   string `json:"installUrl,omitempty"`
}

// An EventDefinition describes an event that a plugin sends.
type EventDefinition struct {
	PluginID        string          `json:"pluginId"`
	EventName       string          `json:"eventName"`
	Direction       string          `json:"direction" oneof:"$direction"`
	Scope           string          `json:"scope" oneof:"$scope"`
	MaxPayloadBytes int             `json:"maxPayloadBytes"`
	Schema          json.RawMessage `json:"schema,omitempty"`
}

// PluginRequirements lists a server's requirements, the oldest first.
func (r Reader) PluginRequirements(ctx context.Context, serverID string) ([]PluginRequirement, error) {
	fields := func(p *PluginRequirement) []any {
		return []any{&p.PluginID, &p.Status, &p.VersionRange, &p.Reason, &p.InstallURL}
	}
	return list(ctx, r, fields, `
		SELECT plugin_id, status, version_range, reason, install_url FROM plugin_requirements WHERE server_id = ? ORDER BY seq`, serverID)
}

// EventDefinitions lists a server's definitions, the oldest first.
func (r Reader) EventDefinitions(ctx context.Context, serverID string) ([]EventDefinition, error) {
	fields := func(d *EventDefinition) []any {
		return []any{&d.PluginID, &d.EventName, &d.Direction, &d.Scope, &d.MaxPayloadBytes, asRaw(&d.Schema)}
	}
	return list(ctx, r, fields, `
		SELECT plugin_id, event_name, direction, scope, max_payload_bytes, payload_schema
		FROM plugin_events WHERE server_id = ? ORDER BY seq`, serverID)
}

// CountPluginEntries returns how many requirements and definitions a server has together.
func (r Reader) CountPluginEntries(ctx context.Context, serverID string) (int, error) {
	return one(ctx, r, column[int], `
		SELECT (SELECT count(*) FROM plugin_requirements WHERE server_id = ?) + (SELECT count(*) FROM plugin_events WHERE server_id = ?)`,
		serverID, serverID)
}

// SavePluginRequirement adds or replaces a requirement.
func (tx *Tx) SavePluginRequirement(ctx context.Context, serverID string, p PluginRequirement) error {
	return tx.changePlugins(ctx, `
		INSERT INTO plugin_requirements (server_id, plugin_id, status, version_range, reason, install_url) VALUES (?, ?, ?, ?, ?, ?)
		ON CONFLICT (server_id, plugin_id) DO UPDATE SET
			status = excluded.status, version_range = excluded.version_range, reason = excluded.reason, install_url = excluded.install_url`,
		serverID, p.PluginID, p.Status, p.VersionRange, p.Reason, p.InstallURL)
}

// SaveEventDefinition adds or replaces a definition.
func (tx *Tx) SaveEventDefinition(ctx context.Context, serverID string, d EventDefinition) error {
	return tx.changePlugins(ctx, `
		INSERT INTO plugin_events (server_id, plugin_id, event_name, direction, scope, max_payload_bytes, payload_schema)
		VALUES (?, ?, ?, ?, ?, ?, ?)
		ON CONFLICT (server_id, plugin_id, event_name) DO UPDATE SET
			direction = excluded.direction, scope = excluded.scope,
			max_payload_bytes = excluded.max_payload_bytes, payload_schema = excluded.payload_schema`,
		serverID, d.PluginID, d.EventName, d.Direction, d.Scope, d.MaxPayloadBytes, string(d.Schema))
}

// DeletePluginRequirement removes a requirement, or returns ErrNotFound.
func (tx *Tx) DeletePluginRequirement(ctx context.Context, serverID, pluginID string) error {
	return tx.changePlugins(ctx, `DELETE FROM plugin_requirements WHERE server_id = ? AND plugin_id = ?`, serverID, pluginID)
}

// DeleteEventDefinition removes a definition, or returns ErrNotFound.
func (tx *Tx) DeleteEventDefinition(ctx context.Context, serverID, pluginID, eventName string) error {
	return tx.changePlugins(ctx, `DELETE FROM plugin_events WHERE server_id = ? AND plugin_id = ? AND event_name = ?`,
		serverID, pluginID, eventName)
}

// changePlugins runs a statement whose first argument is the server's id.
func (tx *Tx) changePlugins(ctx context.Context, query, serverID string, args ...any) error {
	n, err := tx.execCount(ctx, query, append([]any{serverID}, args...)...)
	if err == nil && n == 0 {
		return ErrNotFound
	}
	tx.Emit(event.Event{Kind: event.PluginsChanged, ServerID: serverID})
	return err
}
