package data

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"switchboard/internal/fault"
)

const (
	// copyBatch keeps a statement well under both databases' limits on parameters.
	copyBatch = 500
	// copyTimeout takes the place of the few seconds that a query usually gets.
	copyTimeout = 24 * time.Hour
)

// Progress hears how many of a table's rows have been copied.
type Progress func(table string, copied, total int64)

// copyAll copies one snapshot of every table from SQLite to PostgreSQL, or the
// other way, in place of the target's rows, and checks the counts. It copies all
// or nothing. The tables are found by asking, so a new migration needs no change here.
func copyAll(ctx context.Context, from, to Options, progress Progress) error {
	ctx, cancel := context.WithTimeout(ctx, copyTimeout)
	defer cancel()
	source, err := Open(ctx, from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := Open(ctx, to)
	if err != nil {
		return err
	}
	defer target.Close()
	if progress == nil {
		progress = func(string, int64, int64) {}
	}

	err = source.copyTo(ctx, target, progress)
	if refusal, ok := errors.AsType[*fault.Error](err); ok && refusal.Unwrap() != nil {
		return refusal.Unwrap() // an operator is better served by the database's own words
	}
	return err
}

func (s *Store) copyTo(ctx context.Context, target *Store, progress Progress) error {
	sqlite := s
	if s.postgres {
		sqlite = target
	}
	tables, err := sqlite.tables(ctx)
	if err != nil {
		return err
	}
	return s.Read(ctx, func(r Reader) error {
		return target.Write(ctx, func(tx *Tx) error {
			if err := tx.emptyTables(ctx, tables); err != nil {
				return err
			}
			for _, t := range tables {
				if err := t.copy(ctx, r, tx, progress); err != nil {
					return err
				}
			}
			// The instances that were copied use the source, and not the target.
			if err := tx.exec(ctx, `DELETE FROM room_owners`); err != nil {
				return err
			}
			return tx.exec(ctx, `DELETE FROM instances`)
		})
	})
}

// emptyTables removes every row of the tables, and resets the tallies. Each table must be listed after those that it refers to.
func (tx *Tx) emptyTables(ctx context.Context, tables []table) error {
	var names []string
	for _, t := range slices.Backward(tables) {
		names = append(names, t.name)
	}
	names = append(names, tallyTable, guestTallyTable) // last, since deleting the other rows changes them
	if tx.postgres {
		// DELETE would check the foreign keys row by row.
		return tx.exec(ctx, `TRUNCATE `+strings.Join(names, ", "))
	}
	for _, name := range names {
		if err := tx.exec(ctx, `DELETE FROM `+name); err != nil {
			return err
		}
	}
	return nil
}

type table struct {
	name    string
	columns []string
}

// tables describes a SQLite database's tables, each after those it refers to.
func (r Reader) tables(ctx context.Context) (ordered []table, err error) {
	var seen []string
	var visit func(query string, args ...any) error
	visit = func(query string, args ...any) error {
		names, err := list(ctx, r, column[string], query, args...)
		if err != nil {
			return err
		}
		for _, name := range names {
			if slices.Contains(seen, name) {
				continue
			}
			seen = append(seen, name)
			if err := visit(`SELECT "table" FROM pragma_foreign_key_list(?)`, name); err != nil {
				return err
			}
			columns, err := list(ctx, r, column[string], `SELECT name FROM pragma_table_info(?) ORDER BY cid`, name)
			if err != nil {
				return err
			}
			ordered = append(ordered, table{name, columns})
		}
		return nil
	}
	// The tallies are left out: the target's triggers count the rows as they arrive.
	err = visit(`SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name NOT IN (?, ?, ?)`,
		versionTable, tallyTable, guestTallyTable)
	return ordered, err
}

func (t table) count(ctx context.Context, r Reader) (int64, error) {
	return one(ctx, r, column[int64], `SELECT count(*) FROM `+t.name)
}

func (t table) copy(ctx context.Context, from Reader, to *Tx, progress Progress) error {
	total, err := t.count(ctx, from)
	if err != nil {
		return err
	}
	rows, err := from.db.QueryContext(ctx, `SELECT `+strings.Join(t.columns, ", ")+` FROM `+t.name)
	if err != nil {
		return err
	}
	defer rows.Close()

	var batch []any
	places := make([]any, len(t.columns))
	for read := int64(1); rows.Next(); read++ {
		row := make([]any, len(t.columns))
		for i := range row {
			places[i] = &row[i]
		}
		if err := rows.Scan(places...); err != nil {
			return err
		}
		if batch = append(batch, row...); read%copyBatch == 0 && read < total {
			if err := t.insert(ctx, to, batch); err != nil {
				return err
			}
			batch = nil
			progress(t.name, read, total)
		}
	}
	if err := errors.Join(rows.Err(), t.insert(ctx, to, batch)); err != nil {
		return err
	}
	if arrived, err := t.count(ctx, to.Reader); err != nil {
		return err
	} else if arrived != total {
		return fmt.Errorf("the table %s has %d rows, but its copy has %d", t.name, total, arrived)
	}
	progress(t.name, total, total)
	return t.advanceSequences(ctx, to)
}

func (t table) insert(ctx context.Context, tx *Tx, values []any) error {
	if len(values) == 0 {
		return nil
	}
	row, _ := in(t.columns)
	rows := slices.Repeat([]string{row}, len(values)/len(t.columns))
	return tx.exec(ctx, `INSERT INTO `+t.name+` (`+strings.Join(t.columns, ", ")+`) VALUES `+strings.Join(rows, ", "), values...)
}

// advanceSequences makes self-numbering keys go on after the rows that were
// copied. SQLite does so by itself.
func (t table) advanceSequences(ctx context.Context, tx *Tx) error {
	if !tx.postgres {
		return nil
	}
	numbered, err := list(ctx, tx.Reader, column[string], `
		SELECT column_name FROM information_schema.columns
		WHERE table_schema = current_schema() AND table_name = ? AND column_default LIKE 'nextval%'`, t.name)
	for _, name := range numbered {
		err = errors.Join(err, tx.exec(ctx, `SELECT setval(pg_get_serial_sequence(?, ?), max(`+name+`)) FROM `+t.name, t.name, name))
	}
	return err
}
