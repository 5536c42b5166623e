// Switchboard is a self-hosted WebRTC signaling server with accounts.
package main

import (
	"os"

	"switchboard/server/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:], os.Environ(), os.Stdin, os.Stdout, os.Stderr))
}
