package cli

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"switchboard/internal/text"
	"switchboard/services/webhook"
)

type webhookCommand struct {
	Test testWebhookCommand `cmd:"" help:"Send one signed webhook.test event to webhooks.url, and print the answer."`
}

type testWebhookCommand struct{}

func (testWebhookCommand) Run(env *environment) error {
	cfg, err := env.config()
	if err != nil {
		return err
	}
	answer, err := webhook.SendTest(env.ctx, cfg.Webhooks)
	if err != nil {
		return fmt.Errorf("cannot send a webhook: %w", err)
	}
	fmt.Fprintln(env.stdout, answer.Status, http.StatusText(answer.Status))
	for line := range strings.Lines(string(answer.Body)) {
		fmt.Fprintln(env.stdout, text.Clip(line, len(line))) // without control characters, which a terminal would obey
	}
	if !answer.Accepted() {
		return errors.New("the receiver did not accept the webhook: only a status from 200 to 299 counts, and redirects are not followed")
	}
	return nil
}
