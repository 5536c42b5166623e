package config

import (
	"fmt"
	"regexp"
	"strings"

	"switchboard/internal/spelling"
)

const databaseKey = "databaseUrl"

// isPostgresAddress matches a URL, and the other form, as in "host=db user=app".
var isPostgresAddress = regexp.MustCompile(`^postgres(ql)?://|(^| )(host|dbname)=`).MatchString

// missesDatabaseURL reports whether the name looks meant for databaseUrl. A name that is ours needs
// either a near spelling or a PostgreSQL address for its value. One that may be another program's needs both.
func (u unknownName) missesDatabaseURL() bool {
	stem, namesFile := strings.CutSuffix(u.name, fileSuffix)
	isNear := spelling.NearMiss(stem, databaseKey)
	value := u.value
	if isNear && namesFile {
		value = readValueFile(u.value)
	}
	if u.ours {
		return isNear || isPostgresAddress(value)
	}
	return isNear && isPostgresAddress(value)
}

// checkDatabaseMiss refuses to go on without databaseUrl where an unknown name looks meant for it.
// The server would start on a new SQLite file, with no accounts and open sign-up.
func (c *Config) checkDatabaseMiss() error {
	if c.databaseMiss == "" || c.DatabaseURL != "" {
		return nil
	}
	return fmt.Errorf("%q is unknown, and looks meant for databaseUrl (DATABASE_URL); correct the name to use PostgreSQL, or remove it to use SQLite", c.databaseMiss)
}
