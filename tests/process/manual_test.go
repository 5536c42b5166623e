//go:build linux

package process

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"switchboard/server"
	"switchboard/tests/rig"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^ *```(\\w*)\n(.*?)^ *```$")
	codeSpan     = regexp.MustCompile("`[^`]*`")
	linkTarget   = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchors = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	t.Parallel()
	for _, page := range markdownFiles(t) {
		for _, link := range linksIn(t, page) {
			path, anchor, _ := strings.Cut(link, "#")
			target := page
			if path != "" {
				target = filepath.Join(filepath.Dir(page), path)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s links to %s, which is not there", page, link)
			} else if anchor != "" && !slices.Contains(anchorsIn(t, target), anchor) {
				t.Errorf("%s links to %s, which has no such heading", page, link)
			}
		}
	}
}

func TestReadmeListsEveryPageOfTheManual(t *testing.T) {
	t.Parallel()
	_, table, _ := strings.Cut(readFile(t, rig.Root(), "README.md"), "\n## Manual\n")
	for _, page := range must(filepath.Glob(filepath.Join(rig.Root(), "docs", "*.md"))) {
		if link := "(docs/" + filepath.Base(page) + ")"; !strings.Contains(table, link) {
			t.Errorf("the README's table of pages lacks %s", link)
		}
	}
}

func TestLibraryAndChangelogHaveTheServersVersion(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"package.json", "package-lock.json", "clients/js/package.json"} {
		var manifest struct{ Version string }
		if err := json.Unmarshal([]byte(readFile(t, rig.Root(), name)), &manifest); err != nil || manifest.Version != server.Version {
			t.Errorf("%s has the version %q, want %q (%v)", name, manifest.Version, server.Version, err)
		}
	}
	wantPhrases(t, readFile(t, rig.Root(), "CHANGELOG.md"), "\n## "+server.Version+"\n")
}

func markdownFiles(t *testing.T) (pages []string) {
	err := filepath.WalkDir(rig.Root(), func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", ".bin", "dist", "node_modules"}, entry.Name()):
			return fs.SkipDir
		case strings.HasSuffix(path, ".md"):
			pages = append(pages, path)
		}
		return nil
	})
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages: %v", len(pages), err)
	}
	return pages
}

func prose(t *testing.T, page string) string {
	return codeBlock.ReplaceAllString(readFile(t, page), "")
}

// linksIn returns a page's links to other files of the checkout, and to its own headings.
func linksIn(t *testing.T, page string) (links []string) {
	for _, match := range linkTarget.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose(t, page), ""), -1) {
		if !strings.Contains(match[1], "://") {
			links = append(links, match[1])
		}
	}
	return links
}

// anchorsIn names a page's headings as GitHub does.
func anchorsIn(t *testing.T, page string) (anchors []string) {
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		anchors = append(anchors, strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return anchors
}

// A guide is a page whose shell examples a reader can paste one after the other.
type guide struct {
	page   string
	blocks []int    // which of its sh blocks, counted from 0
	then   string   // commands that do what the text goes on to say in words
	prints []string // what the reader should see
}

var guides = []guide{
	{page: "README.md", blocks: []int{1}, prints: []string{`"id":"42"`, `"token"`}},
	{page: "docs/api.md", blocks: []int{0}, prints: []string{`{"servers":[{`, "Chess club", `"isPrivate":true`}},
	{page: "docs/administration.md", blocks: []int{0, 1, 2}, prints: []string{`"registration":"closed"`, "\nprofile.lock\n", "Editors"}},
	{page: "docs/communities.md", blocks: []int{0, 1, 2}, prints: []string{"banMembers", "openings", "serverRelay"}},
	{page: "docs/own-backend.md", blocks: []int{0, 1, 2, 3}, prints: []string{`"displayName":"Ada"`, `"online":false`}},
	{page: "docs/security.md", blocks: []int{0}, then: "curl -s localhost:3001/.well-known/jwks.json | jq -r '\"keys: \\(.keys | length)\"'", prints: []string{"keys: 1"}},
	{page: "docs/sign-in.md", blocks: []int{0, 1}, prints: []string{`"username":"ada"`, "recoveryCodes"}},
	{page: "docs/push.md", blocks: []int{0}, then: "curl -s localhost:3001/api/push/vapid-key", prints: []string{"publicKey"}},
	{page: "docs/turn.md", blocks: []int{0, 1}, prints: []string{"turn:127.0.0.1"}},
}

func TestShellExamplesOfTheGuidesWork(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"bash", "curl", "jq", "oathtool"} {
		if _, err := exec.LookPath(program); err != nil {
			rig.Missing(t, err)
		}
	}
	for _, g := range guides {
		t.Run(g.page, func(t *testing.T) {
			t.Parallel()
			wantPhrases(t, paste(t, g.script(t)), g.prints...)
		})
	}
}

// startsServer matches a line that a reader leaves running in one terminal.
var startsServer = regexp.MustCompile(`(?m)^((?:.* )?switchboard) *(?:#.*)?$`)

// script joins the examples, starts the server if they do not, and makes any refused request end the run.
func (g guide) script(t *testing.T) string {
	var blocks []string
	for _, match := range codeBlock.FindAllStringSubmatch(readFile(t, rig.Root(), g.page), -1) {
		if match[1] == "sh" {
			blocks = append(blocks, match[2])
		}
	}
	var script string
	for _, i := range g.blocks {
		script += blocks[i]
	}
	if !startsServer.MatchString(script) {
		script = "switchboard\n" + script
	}
	return `set -euo pipefail; shopt -s inherit_errexit
		curl() { command curl --fail-with-body "$@" || kill $$; }
	` + startsServer.ReplaceAllString(script, "$1 &\nuntil switchboard healthcheck 2>/dev/null; do kill -0 $$!; sleep 0.05; done") + g.then
}

// paste runs a script in an empty folder, with the program on the PATH. The examples' port and
// public address become a free port and loopback. It returns what was printed.
func paste(t *testing.T, script string) string {
	dir, port := t.TempDir(), fmt.Sprint(rig.FreePort())
	if err := os.Symlink(rig.Binary(t), filepath.Join(dir, "switchboard")); err != nil {
		t.Fatal(err)
	}
	output := must(os.Create(filepath.Join(dir, "output")))
	defer output.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 4*rig.Patience)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-c", strings.NewReplacer(":3001", ":"+port, "203.0.113.7", "127.0.0.1").Replace(script))
	shell.Dir, shell.Stdout, shell.Stderr = dir, output, output
	shell.Env = []string{"PATH=" + dir + ":" + os.Getenv("PATH"), "SERVER_PORT=" + port, "BCRYPT_COST=4"}
	if strings.Contains(script, "TURN_PUBLIC_IP") {
		shell.Env = append(shell.Env, fmt.Sprint("TURN_PORT=", rig.FreePort()), "TURN_ALLOWED_PEERS=127.0.0.1")
	}
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := shell.Start(); err != nil {
		t.Fatal(err)
	}
	err := shell.Wait()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the server, unless it has already failed
	printed := readFile(t, output.Name())
	if err != nil {
		t.Fatalf("%v:\n%s\nThe script was:\n%s", err, printed, script)
	}
	return printed
}
