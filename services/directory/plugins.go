package directory

import (
	"cmp"
	"context"
	"encoding/json"
	"net/url"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

const (
	maxPluginEntries = 200 // a server's requirements and event definitions together
	maxVersionRange  = 100
	maxInstallURL    = 2048

	defaultPayloadBytes = 64 << 10
	maxPayloadBytes     = 1 << 20 // a whole socket message

	statusBlocked  = "blocked"
	directionRelay = "serverRelay"
)

// The scopes of a plugin event.
const (
	ScopeServer  = "server"
	ScopeChannel = "channel"
	ScopeUser    = "user"
	ScopePlugin  = "plugin"
)

// Plugins is what a server says about plugins.
type Plugins struct {
	Requirements     []data.PluginRequirement `json:"requirements"`
	EventDefinitions []data.EventDefinition   `json:"eventDefinitions"`
}

// A RequirementChange holds the writable fields of a plugin's requirement.
type RequirementChange struct {
	Status       string `json:"status" required:"true" oneof:"$requirement"`
	VersionRange string `json:"versionRange,omitempty"`
	Reason       string `json:"reason,omitempty"`
	InstallURL   string `json:"installUrl,omitempty"`
}

// An EventChange holds the writable fields of an event's definition.
type EventChange struct {
	Direction       string          `json:"direction" required:"true" oneof:"$direction"`
	Scope           string          `json:"scope" required:"true" oneof:"$scope"`
	MaxPayloadBytes *int            `json:"maxPayloadBytes,omitempty"`
	Schema          json.RawMessage `json:"schema,omitempty"`
}

func readPlugins(ctx context.Context, r data.Reader, serverID string) (Plugins, error) {
	requirements, err := r.PluginRequirements(ctx, serverID)
	if err != nil {
		return Plugins{}, err
	}
	definitions, err := r.EventDefinitions(ctx, serverID)
	return Plugins{requirements, definitions}, err
}

// Plugins returns the server's requirements and event definitions.
func (r *Rules) Plugins() Plugins { return r.plugins }

// Plugins returns a server's requirements and event definitions.
func (s *Service) Plugins(ctx context.Context, a Actor, serverID string) (Plugins, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, anyone)
	if err != nil {
		return Plugins{}, err
	}
	return readPlugins(ctx, s.store.Reader, acc.server.ID)
}

// SetRequirement adds or replaces what a server says about a plugin.
func (s *Service) SetRequirement(ctx context.Context, a Actor, serverID, pluginID string, c RequirementChange) (data.PluginRequirement, error) {
	var p data.PluginRequirement
	err := s.addToPlugins(ctx, a, serverID, func(tx *data.Tx, serverID string) error {
		err := cmp.Or(
			set(&p.PluginID, &pluginID, identifier("pluginId")),
			set(&p.Status, &c.Status, choice("status", "required", "optional", "recommended", statusBlocked, "incompatible")),
			set(&p.VersionRange, &c.VersionRange, line("versionRange", maxVersionRange)),
			set(&p.Reason, &c.Reason, paragraph("reason", maxReason)),
			set(&p.InstallURL, &c.InstallURL, cleanInstallURL),
		)
		if err != nil {
			return err
		}
		return tx.SavePluginRequirement(ctx, serverID, p)
	})
	return p, err
}

// cleanInstallURL allows only what is safe for a client to show as a link.
func cleanInstallURL(given string) (string, error) {
	link, err := text.Line("installUrl", given, 0, maxInstallURL)
	if err != nil || link == "" {
		return "", err
	}
	if u, err := url.Parse(link); err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" {
		return "", fault.Invalid("installUrl must be an http or https URL")
	}
	return link, nil
}

// DefineEvent adds or replaces the definition of a plugin's event.
func (s *Service) DefineEvent(ctx context.Context, a Actor, serverID, pluginID, eventName string, c EventChange) (data.EventDefinition, error) {
	d := data.EventDefinition{MaxPayloadBytes: defaultPayloadBytes}
	// The schema is compiled outside the transaction, and only for someone who may store it.
	if _, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(ManagePlugins)); err != nil {
		return d, err
	}
	err := cmp.Or(
		set(&d.PluginID, &pluginID, identifier("pluginId")),
		set(&d.EventName, &eventName, identifier("eventName")),
		set(&d.Direction, &c.Direction, choice("direction", "clientToServer", directionRelay, "p2pHint")),
		set(&d.Scope, &c.Scope, choice("scope", ScopeServer, ScopeChannel, ScopeUser, ScopePlugin)),
		set(&d.MaxPayloadBytes, c.MaxPayloadBytes, between("maxPayloadBytes", 1, maxPayloadBytes)),
		set(&d.Schema, &c.Schema, cleanSchema),
	)
	if err != nil {
		return d, err
	}
	return d, s.addToPlugins(ctx, a, serverID, func(tx *data.Tx, serverID string) error {
		return tx.SaveEventDefinition(ctx, serverID, d)
	})
}

// addToPlugins runs save, and undoes it if the server then has too many entries.
func (s *Service) addToPlugins(ctx context.Context, a Actor, serverID string, save func(tx *data.Tx, serverID string) error) error {
	return s.change(ctx, a, serverID, permission(ManagePlugins), func(tx *data.Tx, acc *access) error {
		if err := save(tx, acc.server.ID); err != nil {
			return err
		}
		entries, err := tx.CountPluginEntries(ctx, acc.server.ID)
		if entries > maxPluginEntries {
			return limitReached("a server can have at most %d plugin requirements and event definitions", maxPluginEntries)
		}
		return err
	})
}

// DeleteRequirement removes what a server says about a plugin. Its events stay defined.
func (s *Service) DeleteRequirement(ctx context.Context, a Actor, serverID, pluginID string) error {
	return s.change(ctx, a, serverID, permission(ManagePlugins), func(tx *data.Tx, acc *access) error {
		err := tx.DeletePluginRequirement(ctx, acc.server.ID, pluginID)
		return data.OrMissing(err, fault.NotFound("this server has no requirement for that plugin"))
	})
}

// DeleteEvent removes the definition of a plugin's event.
func (s *Service) DeleteEvent(ctx context.Context, a Actor, serverID, pluginID, eventName string) error {
	return s.change(ctx, a, serverID, permission(ManagePlugins), func(tx *data.Tx, acc *access) error {
		err := tx.DeleteEventDefinition(ctx, acc.server.ID, pluginID, eventName)
		return data.OrMissing(err, fault.NotFound("this server has no definition of that event"))
	})
}
