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
func checkOwnsNoSharedServer(ctx context.Context, r data.Reader, userID string, seesPrivate bool) error {
	servers, err := r.SharedServers(ctx, userID)
	if err != nil || len(servers) == 0 {
		return err
	}
	var names []string
	for _, server := range servers[:min(len(servers), maxNamedServers)] {
		if server.IsPrivate && !seesPrivate {
			names = append(names, "a private server")
		} else {
			names = append(names, "“"+server.Name+"”")
		}
	}
	if len(servers) == 1 {
		return fault.Conflict("OWNS_SERVERS", "this account owns %s, which has other members; transfer or delete it first", names[0])
	}
	named := strings.Join(names, ", ")
	if len(servers) > len(names) {
		named += fmt.Sprintf(" and %d more", len(servers)-len(names))
	}
	return fault.Conflict("OWNS_SERVERS", "this account owns servers that have other members: %s; transfer or delete them first", named)
}
