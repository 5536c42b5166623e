package directory

import (
	"context"
	"fmt"
	"strings"

	"switchboard/data"
	"switchboard/internal/fault"
)

// maxNamedServers keeps a refusal readable when an account owns many servers.
const maxNamedServers = 5

// AllServers lists every server that passes a filter, private ones too, for an actor who manages servers.
func (s *Service) AllServers(ctx context.Context, a Actor, filter data.ServerFilter, page data.Page) ([]data.ServerSummary, error) {
	if !a.ManagesServers {
		return nil, fault.Forbidden("you need the MANAGE_SERVERS permission")
	}
	if _, err := cleanQuery(filter.Query); err != nil {
		return nil, err
	}
	return s.store.AllServers(ctx, filter, page)
}

// checkOwnsNoSharedServer refuses the deletion of an account that owns servers with other members, and names those servers.
func checkOwnsNoSharedServer(ctx context.Context, r data.Reader, userID string) error {
	names, err := r.SharedServerNames(ctx, userID)
	if err != nil || len(names) == 0 {
		return err
	}
	if len(names) == 1 {
		return fault.Conflict("OWNS_SERVERS", "this account owns the server “%s”, which has other members; transfer or delete it first", names[0])
	}
	named := "“" + strings.Join(names[:min(len(names), maxNamedServers)], "”, “") + "”"
	if len(names) > maxNamedServers {
		named += fmt.Sprintf(" and %d more", len(names)-maxNamedServers)
	}
	return fault.Conflict("OWNS_SERVERS", "this account owns the servers %s, which have other members; transfer or delete them first", named)
}
