//go:build linux

package bench

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"switchboard/tests/rig"
)

// BenchmarkImport times "user import" of 100,000 rows into an empty SQLite database.
func BenchmarkImport(b *testing.B) {
	rows := sized(100_000, 1000)
	var file strings.Builder
	file.WriteString("username,displayName,passwordHash,salt\n")
	for i := range rows {
		fmt.Fprintf(&file, "user%d,User %d,%x,salt%d\n", i, i, sha256.Sum256(fmt.Append(nil, i)), i)
	}
	var seconds []float64
	for range sized(3, 1) {
		command := rig.Command(b, b.TempDir(), nil, "user", "import", "-")
		command.Stdin = strings.NewReader(file.String())
		began := time.Now()
		output, err := command.CombinedOutput()
		seconds = append(seconds, time.Since(began).Seconds())
		if err != nil || !strings.Contains(string(output), fmt.Sprintf("imported: %d.", rows)) {
			b.Fatalf("%v: %s", err, output)
		}
	}
	report(b, median(seconds), "seconds")
}
