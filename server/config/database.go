package config

import (
	"fmt"
	"regexp"
	"strings"

	"switchboard/internal/spelling"
)

const databaseKey = "databaseUrl"

// isPostgresAddress matches a PostgreSQL URL, or a connection string like "host=db user=app".
var isPostgresAddress = regexp.MustCompile(`^postgres(ql)?://|(^| )(host|dbname)=`).MatchString

// missesDatabaseURL reports whether the name looks meant for databaseUrl. The signs are a similar spelling, and a
// PostgreSQL address as the value. A variable that may be another program's needs both, and any other name needs one.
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
