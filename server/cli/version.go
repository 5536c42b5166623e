package cli

import (
	"fmt"
	"runtime"

	"switchboard/server"
)

type versionCommand struct{}

func (versionCommand) Run(env *environment) error {
	_, err := fmt.Fprintln(env.stdout, versionLine())
	return err
}

func versionLine() string {
	return fmt.Sprintf("switchboard %s (%s, %s/%s)", server.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
