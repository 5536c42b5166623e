package directory

import (
	"cmp"
	"context"
	"strings"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

const (
	maxQuery      = 200 // characters
	maxQueryWords = 20  // each is a pass over the directory
	maxMatches    = 100 // in one page, since anyone may ask and a server can be large

	catalogueBytes = 64 << 20

	defaultShowcase = 12
	maxShowcase     = 50
)

// A ServerPage is the start of a list of servers, each as one person may see it.
type ServerPage struct {
	Servers    []Server
	Incomplete bool // further servers were asked for, and left out because of their size
}

// Search returns a page of the public servers that contain every word of q and
// have every tag, the largest first, and how many there are in all.
func (s *Service) Search(ctx context.Context, a Actor, q string, tags []string, page data.Page) (ServerPage, int, error) {
	q, err := cleanQuery(q)
	if err != nil {
		return ServerPage{}, 0, err
	}
	if tags, err = cleanTags(tags); err != nil {
		return ServerPage{}, 0, err
	}
	page.Limit = min(cmp.Or(page.Limit, maxMatches), maxMatches)
	ids, total, err := s.catalogue.Search(ctx, q, tags, page)
	if err != nil {
		return ServerPage{}, 0, err
	}
	servers, err := s.list(ctx, a, func(r data.Reader) (data.ServerPage, error) { return r.PublicServers(ctx, ids) })
	return servers, total, err
}

func cleanQuery(q string) (string, error) {
	q, err := text.Paragraph("a search", q, maxQuery)
	if len(strings.Fields(text.Fold(q))) > maxQueryWords {
		return "", fault.Invalid("a search must be at most %d words", maxQueryWords)
	}
	return q, err
}

// Featured returns the n public servers with the most members. 0 asks for the usual number.
func (s *Service) Featured(ctx context.Context, a Actor, n int) (ServerPage, error) {
	return s.list(ctx, a, func(r data.Reader) (data.ServerPage, error) { return r.FeaturedServers(ctx, showcaseSize(n)) })
}

// Trending returns the n public servers that were seen last. 0 asks for the usual number.
func (s *Service) Trending(ctx context.Context, a Actor, n int) (ServerPage, error) {
	return s.list(ctx, a, func(r data.Reader) (data.ServerPage, error) { return r.TrendingServers(ctx, showcaseSize(n)) })
}

func showcaseSize(n int) int { return max(1, min(cmp.Or(n, defaultShowcase), maxShowcase)) }

// Mine lists the actor's servers in the order joined.
func (s *Service) Mine(ctx context.Context, a Actor, page data.Page) (ServerPage, error) {
	return s.list(ctx, a, func(r data.Reader) (data.ServerPage, error) { return r.ServersOf(ctx, a.UserID, page) })
}

// list shows the servers that find returns, each as the actor may see it.
func (s *Service) list(ctx context.Context, a Actor, find func(data.Reader) (data.ServerPage, error)) (ServerPage, error) {
	var stored data.ServerPage
	var memberships map[string][]string
	err := s.store.Read(ctx, func(r data.Reader) (err error) {
		if stored, err = find(r); err == nil && a.UserID != "" {
			memberships, err = r.Memberships(ctx, a.UserID)
		}
		return err
	})
	if err != nil {
		return ServerPage{}, err
	}
	ids := make([]string, len(stored.Servers))
	for i := range stored.Servers {
		ids[i] = stored.Servers[i].ID
	}
	online := s.presence.OnlineCounts(ctx, ids)
	servers := make([]Server, len(stored.Servers))
	for i, id := range ids {
		roleIDs, isMember := memberships[id]
		acc := newAccess(a, stored.Servers[i], roleIDs, isMember)
		servers[i] = acc.ServerFor(acc.as, online[id])
	}
	return ServerPage{Servers: servers, Incomplete: stored.Incomplete}, nil
}
