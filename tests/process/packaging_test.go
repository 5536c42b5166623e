//go:build linux

package process

import (
	"debug/elf"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"switchboard/tests/rig"
)

// No container engine is needed: this runs the image's build command, and then
// its binary alone in an empty root, as the image does.
func TestDockerfileBuildsABinaryThatNeedsNothingElse(t *testing.T) {
	t.Parallel()
	image := t.TempDir()
	build := regexp.MustCompile(`(?m)^RUN (make .*)$`).FindStringSubmatch(readFile(t, rig.Root(), "Dockerfile"))[1]
	cmd := exec.Command("sh", "-c", strings.ReplaceAll(build, "/image", image))
	cmd.Dir, cmd.Env = rig.Root(), append(os.Environ(), "MAKEFLAGS=") // not those of the make that runs the tests
	finish(t, cmd).want(0)

	binary := must(elf.Open(filepath.Join(image, "switchboard")))
	defer binary.Close()
	if libraries := must(binary.ImportedLibraries()); len(libraries) > 0 || binary.Section(".interp") != nil {
		t.Fatalf("the binary is not static: it needs %v", libraries)
	}

	needUserNamespaces(t)
	inImage := func(env string, args ...string) *exec.Cmd {
		cmd := exec.Command("unshare", append([]string{"--map-root-user", "--root=" + image, "/switchboard"}, args...)...)
		cmd.Env = []string{"SWITCHBOARD_DIR=/data", env}
		return cmd
	}
	p := rig.Launch(t, inImage("PORT=0"))
	register(t, p, "ada")
	finish(t, inImage("PORT="+must(url.Parse(p.URL)).Port(), "healthcheck")).want(0)
	finish(t, inImage("", "backup", "/data/backup.db")).want(0)
	finish(t, inImage("", "demo")).want(0, "It works")
	p.Stop()
}

func needUserNamespaces(t *testing.T) {
	t.Helper()
	if output, err := exec.Command("unshare", "--map-root-user", "--mount", "true").CombinedOutput(); err != nil {
		rig.Missing(t, fmt.Sprintf("this test needs user namespaces: %v: %s", err, output))
	}
}

// The Compose file has its reader write the database's password to deploy/.env.
func TestReleaseArchiveLeavesOutTheComposePassword(t *testing.T) {
	t.Parallel()
	checkout := t.TempDir()
	for _, name := range []string{"docs", "deploy"} {
		if err := os.Mkdir(filepath.Join(checkout, name), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"binary", "README.md", "CHANGELOG.md", "CONTRIBUTING.md", "variables.example.json", "deploy/compose.yaml", "deploy/.env"} {
		writeFile(t, filepath.Join(checkout, name), "")
	}
	release := exec.Command("make", "-C", checkout, "-f", filepath.Join(rig.Root(), "Makefile"), "--old-file=static", "release", "BIN=binary", "NAME=archive")
	release.Env = append(os.Environ(), "MAKEFLAGS=")
	if output, err := release.CombinedOutput(); err != nil {
		t.Fatalf("%v:\n%s", err, output)
	}
	listing := string(must(exec.Command("tar", "-tzf", filepath.Join(checkout, "dist/archive.tar.gz")).Output()))
	if !strings.Contains(listing, "deploy/compose.yaml") || strings.Contains(listing, ".env") {
		t.Errorf("the archive holds:\n%s", listing)
	}
}
