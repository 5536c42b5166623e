package data

import (
	"context"
	"slices"
	"strings"

	"switchboard/internal/text"
)

// searchWords is what a search looks through. Both sides are folded here, so
// that no match depends on the database's idea of letter case or accents.
func searchWords(s Server) string {
	return strings.Join(distinctWords(s.Name+" "+s.Description+" "+strings.Join(s.Tags, " ")), " ")
}

func distinctWords(s string) []string {
	return slices.Compact(slices.Sorted(strings.FieldsSeq(text.SearchKey(s))))
}

func tagKeys(tags ...string) string {
	var keys strings.Builder
	for _, tag := range tags {
		keys.WriteString("\n" + text.Fold(tag) + "\n")
	}
	return keys.String()
}

// literalInLike escapes what LIKE would take for a wildcard.
var literalInLike = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// containing returns the LIKE pattern for any text that contains part.
func containing(part string) string { return "%" + literalInLike.Replace(part) + "%" }

const (
	// bySize is the order of a search. Unlike lastSeen, it holds still while someone pages.
	bySize = `member_count DESC, seq`
	// unindexedPublic is not spelt as in the indexes, since reading every row by
	// way of one takes several times as long.
	unindexedPublic = `is_private = FALSE`
)

// Search returns a page of the ids of the public servers that contain every word of
// q and have every tag, the largest first, and how many there are in all.
func (c *Catalogue) Search(ctx context.Context, q string, tags []string, page Page) (ids []string, total int, err error) {
	words, keys := distinctWords(q), make([]string, len(tags))
	for i, tag := range tags {
		keys[i] = tagKeys(tag)
	}
	listings, fit, err := c.current(ctx)
	if err != nil {
		return nil, 0, err
	} else if !fit {
		return c.store.scanServers(ctx, words, keys, page)
	}
	search := func() error {
		for _, l := range listings {
			if !containsAll(l.tagKeys, keys) || !containsAll(l.words, words) {
				continue
			}
			total++
			if total > page.Offset && len(ids) < page.Limit {
				ids = append(ids, l.id)
			}
		}
		return nil
	}
	if len(listings) > fewRows {
		err = c.store.scans.run(ctx, search) // a search in memory needs no connection, but keeps a core busy
	} else {
		err = search()
	}
	return ids, total, err
}

func containsAll(s string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(s, part) })
}

// scanServers is Search for a directory that is too large to keep in memory.
func (r Reader) scanServers(ctx context.Context, words, keys []string, page Page) ([]string, int, error) {
	var conditions string
	var args []any
	contains := func(column string, parts []string) {
		for _, part := range parts {
			conditions += ` AND ` + column + ` LIKE ? ESCAPE '\'`
			args = append(args, containing(part))
		}
	}
	contains("tag_keys", keys)
	contains("words", words)
	hits := `FROM servers WHERE ` + unindexedPublic + conditions
	total, err := only(scan(ctx, r, column[int], `SELECT count(*) `+hits, args...))
	if err != nil || total <= page.Offset {
		return nil, total, err
	}
	ids, err := scan(ctx, r, column[string], `SELECT id `+hits+` ORDER BY `+bySize+` LIMIT ? OFFSET ?`, append(args, page.Limit, page.Offset)...)
	return ids, total, err
}
