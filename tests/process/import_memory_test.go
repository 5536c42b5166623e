//go:build linux

package process

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"switchboard/tests/rig"
)

func TestImportKeepsTheFileInMemoryButNotItsRows(t *testing.T) {
	t.Parallel()
	var rows strings.Builder
	rows.WriteString("username,passwordHash\n")
	for i := range 40_000 {
		fmt.Fprintf(&rows, "user%d,%064d\n", i, 0)
	}
	// The command names each of these last rows. That is more than a pipe holds, so it is still running when it is measured.
	rows.WriteString(strings.Repeat("no-password,\n", 3000))
	file := writeFile(t, filepath.Join(t.TempDir(), "users.csv"), rows.String())

	cmd := rig.Command(t, t.TempDir(), nil, "user", "import", "--skip-unusable", file)
	printed, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait() // it reports the kill
	}()
	if _, err := printed.Read(make([]byte, 1)); err != nil {
		t.Fatalf("the command printed nothing: %v", err)
	}

	// The peak includes pages of the program's own file, whose number depends on the page cache.
	status := readFile(t, fmt.Sprint("/proc/", cmd.Process.Pid), "status")
	used := kibibytesIn(t, status, "VmHWM:") - kibibytesIn(t, status, "RssFile:")
	if used > 60<<10 {
		t.Errorf("importing %d MiB took %d MiB of memory", rows.Len()>>20, used>>10)
	}
}

// kibibytesIn returns the number after a label in a process's status.
func kibibytesIn(t *testing.T, status, label string) (kibibytes int) {
	t.Helper()
	_, rest, _ := strings.Cut(status, label)
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		t.Fatal(err)
	}
	return kibibytes
}
