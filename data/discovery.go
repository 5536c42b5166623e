package data

import (
	"context"
	"slices"
)

// maxServerPageBytes bounds how much stored text one list of servers loads. One server has up to about 400 KB.
const maxServerPageBytes = 4 << 20

// A ServerPage is the start of a list of servers.
type ServerPage struct {
	Servers    []Server
	Incomplete bool // further servers were asked for, and left out because of their size
}

// PublicServers returns those of the servers that are public, the largest first.
func (r Reader) PublicServers(ctx context.Context, ids []string) (ServerPage, error) {
	among, args := in(ids)
	return r.serverPage(ctx, `WHERE s.id IN `+among+` AND `+unindexedPublic+` ORDER BY `+bySize, args...)
}

// FeaturedServers returns the public servers with the most members.
func (r Reader) FeaturedServers(ctx context.Context, n int) (ServerPage, error) {
	return r.rankServers(ctx, `member_count DESC, last_seen DESC, seq`, n)
}

// TrendingServers returns the public servers that were seen last.
func (r Reader) TrendingServers(ctx context.Context, n int) (ServerPage, error) {
	return r.rankServers(ctx, `last_seen DESC, seq DESC`, n)
}

// rankServers picks the first n from an index, and reads settings only for those.
func (r Reader) rankServers(ctx context.Context, order string, n int) (ServerPage, error) {
	return r.serverPage(ctx, `WHERE s.seq IN (SELECT seq FROM servers WHERE NOT is_private ORDER BY `+order+` LIMIT ?) ORDER BY `+order, n)
}

// serverPage runs a query for servers, whose clauses after FROM are in selection, and cuts the result off once it
// reaches maxServerPageBytes. It reads only the sizes first, so the servers that are cut off are never loaded.
func (r Reader) serverPage(ctx context.Context, selection string, args ...any) (ServerPage, error) {
	type sized struct {
		id    string
		bytes int
	}
	picked, err := list(ctx, r, func(s *sized) []any { return []any{&s.id, &s.bytes} }, `
		SELECT s.id, octet_length(t.description) + octet_length(t.tags) + octet_length(t.owner_public_key)
			+ octet_length(t.channels) + octet_length(t.deleted_channels) + octet_length(t.roles) `+fromServers+selection, args...)
	if err != nil {
		return ServerPage{}, err
	}
	var ids []string
	places, total := map[string]int{}, 0
	for place, s := range picked {
		if total >= maxServerPageBytes {
			break
		}
		ids = append(ids, s.id)
		places[s.id] = place
		total += s.bytes
	}
	among, idArgs := in(ids)
	servers, err := list(ctx, r, serverFields, selectServers+`WHERE s.id IN `+among, idArgs...)
	slices.SortFunc(servers, func(a, b Server) int { return places[a.ID] - places[b.ID] })
	return ServerPage{Servers: servers, Incomplete: len(ids) < len(picked)}, err
}
