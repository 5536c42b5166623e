package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"text/tabwriter"
)

type configCommand struct {
	JSON bool `help:"Print JSON."`
}

func (c configCommand) Run(env *environment) error {
	cfg, err := env.config()
	if err != nil {
		return err
	}
	for _, warning := range cfg.Warnings {
		fmt.Fprintln(env.stderr, "warning:", warning)
	}
	if c.JSON {
		encoder := json.NewEncoder(env.stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(map[string]any{"dir": cfg.Dir, "file": cfg.File, "settings": cfg.Settings()})
	}

	fmt.Fprintf(env.stdout, "Data folder:   %s\nSettings file: %s\n\n", cfg.Dir, cmp.Or(cfg.File, "none"))
	table := tabwriter.NewWriter(env.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "KEY\tSOURCE\tVALUE")
	for _, s := range cfg.Settings() {
		if s.Source == cfg.File {
			s.Source = "file"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", s.Key, s.Source, s.Value)
	}
	return table.Flush()
}
