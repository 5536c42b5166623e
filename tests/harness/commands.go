package harness

import (
	"strings"

	"switchboard/server/cli"
)

// tryCommand runs a command beside the server, on a connection of its own, and returns all that it printed.
func (sb *Switchboard) tryCommand(input string, args ...string) (output string, status int) {
	var printed strings.Builder
	status = cli.Main(append(args, "--dir", sb.Dir), sb.Environ, strings.NewReader(input), &printed, &printed)
	return printed.String(), status
}

func (sb *Switchboard) Command(input string, args ...string) string {
	sb.T.Helper()
	output, status := sb.tryCommand(input, args...)
	if status != 0 {
		sb.T.Fatalf("%v ended with status %d: %s", args, status, output)
	}
	return output
}

func (sb *Switchboard) WantRefusal(cause, input string, args ...string) string {
	sb.T.Helper()
	output, status := sb.tryCommand(input, args...)
	if status != 1 || !strings.Contains(output, cause) {
		sb.T.Fatalf("%v ended with status %d: %s\nwant %q", args, status, output, cause)
	}
	return output
}

func (sb *Switchboard) ImportUsers(file string) string {
	sb.T.Helper()
	return sb.Command(file, "user", "import", "-")
}
