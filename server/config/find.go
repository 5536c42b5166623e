package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
)

// findFile returns the path of the settings file, or "" if the operator has none.
// It fails if the file is misnamed or behind a broken link, since the defaults would open a closed server.
func findFile(dir string) (string, error) {
	path, err := fileIn(dir)
	if path != "" || err != nil {
		return path, err
	}
	fallback, err := filepath.Abs(filepath.Join("server", "data"))
	if err != nil {
		return "", nil // the working directory was removed, so it holds no file
	}
	path, err = fileIn(fallback)
	if errors.Is(err, fs.ErrPermission) {
		return "", nil // under sudo -u, the working directory is often closed to this user
	}
	return path, err
}

// fileIn returns the path of the settings file in folder, or "".
func fileIn(folder string) (string, error) {
	path := filepath.Join(folder, FileName)
	_, err := os.Stat(path)
	switch {
	case err == nil:
		return path, nil
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return "", errors.Join(checkLinks(path), checkMisnamed(folder))
	}
	return "", fmt.Errorf("cannot read the settings: %w", err)
}

// checkLinks refuses a path that is missing because it, or a folder above it, is a link that leads nowhere.
func checkLinks(path string) error {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Stat(path); err == nil {
			break
		}
		if target, err := os.Readlink(path); err == nil {
			return fmt.Errorf("cannot read the settings: %s is a link to %s, which does not exist; mount or restore that, or remove the link", path, target)
		}
	}
	return nil
}

// isMisnamed matches the wrong names under which editors save the file, such as Notepad's variables.json.txt.
var isMisnamed = regexp.MustCompile(`(?i)^variables\.json(c|5|\.txt|\.json)?$`).MatchString

// checkMisnamed refuses a folder whose settings are in a file of nearly the right name.
func checkMisnamed(folder string) error {
	entries, _ := os.ReadDir(folder) // the folder need not exist
	for _, entry := range entries {
		if entry.Name() != FileName && isMisnamed(entry.Name()) {
			return fmt.Errorf("%s is not read; rename it to %s", filepath.Join(folder, entry.Name()), FileName)
		}
	}
	return nil
}
