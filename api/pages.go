package api

import "switchboard/data"

const (
	// A page is large enough that most lists need no second one.
	defaultPage, maxPage = 100, 1000
	// maxPageBytes is reached only by lists whose entries are unusually large.
	maxPageBytes = 2 << 20
)

// paged is the query of a list.
type paged struct {
	Limit  int `query:"limit" json:"-" doc:"100 if absent, and at most 1000"`
	Offset int `query:"offset" json:"-"`
}

func (p paged) page() data.Page {
	if p.Limit == 0 {
		p.Limit = defaultPage
	}
	return data.Page{Limit: min(p.Limit, maxPage), Offset: p.Offset}
}

// pageEnd is embedded in the answer of each list whose pages could exceed maxPageBytes.
type pageEnd struct {
	NextOffset int `json:"nextOffset,omitempty" doc:"Present if the page was cut short because of its size: the offset at which the list goes on"`
}

// cutPage returns the entries that fit in maxPageBytes, and at least one. offset is that of the first entry.
func cutPage[T any](entries []T, offset int) ([]T, pageEnd) {
	size := 0
	for i, entry := range entries {
		encoded, _ := encode(entry) // an error comes up again when the answer is encoded
		size += len(encoded)
		if size > maxPageBytes && i > 0 {
			return entries[:i], pageEnd{NextOffset: offset + i}
		}
	}
	return entries, pageEnd{}
}
