// Portable type-checks packages as the system that it is given would build them, without cgo:
//
//	go run ./tests/portable darwin ./...
//
// A build for that system finds the same mistakes, but first compiles the standard library and every dependency.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"os"
	"os/exec"
	"path/filepath"
)

// A listing is what go list says of a package.
type listing struct {
	ImportPath, Dir string
	GoFiles         []string
	ImportMap       map[string]string // from the path in the source to ImportPath, where they differ
	DepOnly         bool
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 3 {
		log.Fatal("usage: portable GOOS PACKAGE...")
	}
	if err := check(os.Args[1], os.Args[2:]); err != nil {
		log.Fatalf("for %s: %v", os.Args[1], err)
	}
}

func check(system string, patterns []string) error {
	list := exec.Command("go", append([]string{"list", "-deps", "-json=ImportPath,Dir,GoFiles,ImportMap,DepOnly"}, patterns...)...)
	list.Env, list.Stderr = append(os.Environ(), "GOOS="+system, "CGO_ENABLED=0"), os.Stderr
	output, err := list.Output()
	if err != nil {
		return fmt.Errorf("go list: %w", err)
	}
	c := checker{token.NewFileSet(), map[string]*types.Package{"unsafe": types.Unsafe}}
	// Each package is listed after those that it imports.
	for listings := json.NewDecoder(bytes.NewReader(output)); listings.More(); {
		var l listing
		if err := listings.Decode(&l); err != nil {
			return err
		}
		if err := c.add(l); err != nil {
			return err
		}
	}
	return nil
}

type checker struct {
	positions *token.FileSet
	checked   map[string]*types.Package
}

func (c checker) add(l listing) (err error) {
	if c.checked[l.ImportPath] != nil {
		return nil
	}
	files := make([]*ast.File, len(l.GoFiles))
	for i, name := range l.GoFiles {
		if files[i], err = parser.ParseFile(c.positions, filepath.Join(l.Dir, name), nil, parser.SkipObjectResolution); err != nil {
			return err
		}
	}
	config := types.Config{IgnoreFuncBodies: l.DepOnly, Importer: importer{c.checked, l.ImportMap}}
	c.checked[l.ImportPath], err = config.Check(l.ImportPath, c.positions, files, nil)
	return err
}

type importer struct {
	checked map[string]*types.Package
	renamed map[string]string
}

func (i importer) Import(path string) (*types.Package, error) {
	if renamed, ok := i.renamed[path]; ok {
		path = renamed
	}
	if i.checked[path] == nil {
		return nil, errors.New("go list did not name it")
	}
	return i.checked[path], nil
}
