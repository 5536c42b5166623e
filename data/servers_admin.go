package data

import "context"

// A ServerSummary is a server as administration lists it.
type ServerSummary struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	OwnerID     string `json:"ownerId"`
	OwnerName   string `json:"ownerName" doc:"The owner's username"`
	IsPrivate   bool   `json:"isPrivate"`
	MemberCount int    `json:"memberCount"`
	CreatedAt   int64  `json:"createdAt"`
}

// A ServerFilter narrows the list of all servers. The zero filter passes all.
type ServerFilter struct {
	OwnerID string
	Query   string // words that must each occur in the name, description or tags, or in the owner's names
}

const selectSummaries = `SELECT s.id, t.name, s.owner_id, u.username, s.is_private, s.member_count, t.created_at ` +
	fromServers + `JOIN users u ON u.id = s.owner_id `

func summaryFields(s *ServerSummary) []any {
	return []any{&s.ID, &s.Name, &s.OwnerID, &s.OwnerName, &s.IsPrivate, &s.MemberCount, &s.CreatedAt}
}

// AllServers lists the servers that pass f, private ones too, newest first.
func (r Reader) AllServers(ctx context.Context, f ServerFilter, page Page) ([]ServerSummary, error) {
	query := selectSummaries + `WHERE TRUE`
	var args []any
	if f.OwnerID != "" {
		query += ` AND s.owner_id = ?`
		args = append(args, f.OwnerID)
	}
	read := list[ServerSummary]
	for _, word := range distinctWords(f.Query) {
		query += ` AND (s.words || ' ' || u.username_key || ' ' || u.search_key) LIKE ? ESCAPE '\'`
		args = append(args, containing(word))
		read = scan[ServerSummary]
	}
	return read(ctx, r, summaryFields, query+` ORDER BY s.seq DESC LIMIT ? OFFSET ?`, append(args, page.Limit, page.Offset)...)
}

// SharedServers lists the servers that a user owns and that have other members, oldest first.
func (r Reader) SharedServers(ctx context.Context, ownerID string) ([]ServerSummary, error) {
	return list(ctx, r, summaryFields, selectSummaries+`WHERE s.owner_id = ? AND s.member_count > 1 ORDER BY s.seq`, ownerID)
}
