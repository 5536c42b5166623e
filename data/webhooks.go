package data

import (
	"context"
	"crypto/rand"
	"slices"
	"time"
)

// The types of webhook that are stored with the change that they tell of.
const (
	UserCreated   = "user.created"
	UserDeleted   = "user.deleted"
	UserOnline    = "user.online"
	UserOffline   = "user.offline"
	MemberJoined  = "member.joined"
	MemberRemoved = "member.removed"
)

// A Webhook is one event on its way to the app's backend.
type Webhook struct {
	Seq  int64
	ID   string // the same in every attempt
	Type string
	Data WebhookData
	// Subject names the thing that changed. Webhooks with one subject are sent in order.
	Subject   string
	CreatedAt int64
	Attempts  int
	DueAt     int64  // when the next attempt may be made
	LastError string // why the last attempt failed
}

// WebhookData is a webhook's data as the receiver gets it.
type WebhookData struct {
	UserID       string `json:"userId,omitempty"`
	ServerID     string `json:"serverId,omitempty"`
	Reason       string `json:"reason,omitempty"`
	Room         string `json:"room,omitempty"`
	ConnectionID string `json:"connectionId,omitempty"`
	CallID       string `json:"callId,omitempty"`
	FromUserID   string `json:"fromUserId,omitempty"`
	ToUserID     string `json:"toUserId,omitempty"`
}

// NewWebhook returns a webhook for something that has just happened.
func NewWebhook(webhookType, subject string, data WebhookData) Webhook {
	return Webhook{ID: "msg_" + rand.Text(), Type: webhookType, Data: data, Subject: subject, CreatedAt: time.Now().UnixMilli()}
}

// LoadWebhookTypes makes this process store the webhooks that the server last
// asked for, whatever its own settings. Call it before the store is shared.
func (s *Store) LoadWebhookTypes(ctx context.Context) (err error) {
	s.webhookTypes, err = list(ctx, s.Reader, column[string], `SELECT type FROM webhook_types`)
	slices.Sort(s.webhookTypes)
	return err
}

// SetWebhookTypes says which webhooks are to be stored, by this process and by
// commands. Call it before the store is shared.
func (s *Store) SetWebhookTypes(ctx context.Context, types []string) error {
	types = slices.Compact(slices.Sorted(slices.Values(types)))
	if err := s.LoadWebhookTypes(ctx); err != nil || slices.Equal(types, s.webhookTypes) {
		return err
	}
	s.webhookTypes = types
	return s.Write(ctx, func(tx *Tx) error {
		if err := tx.exec(ctx, `DELETE FROM webhook_types`); err != nil {
			return err
		}
		return insertRows(ctx, tx, `webhook_types (type)`, "", types, func(t string) []any { return []any{t} })
	})
}

func (tx *Tx) wantsWebhook(webhookType string) bool {
	return slices.Contains(tx.webhookTypes, webhookType)
}

// addWebhook stores a webhook when the transaction commits, if its type is wanted.
func (tx *Tx) addWebhook(webhookType, subject string, data WebhookData) {
	if tx.wantsWebhook(webhookType) {
		tx.webhooks = append(tx.webhooks, NewWebhook(webhookType, subject, data))
	}
}

func (tx *Tx) addAccountWebhook(webhookType, userID string, kind UserKind) {
	if kind.Listed() {
		tx.addWebhook(webhookType, "account "+userID, WebhookData{UserID: userID})
	}
}

func (tx *Tx) addMemberWebhook(webhookType, serverID, userID, reason string) {
	tx.addWebhook(webhookType, "member "+serverID+" "+userID, WebhookData{UserID: userID, ServerID: serverID, Reason: reason})
}

// addServerDeletedWebhooks tells of each member of a server that is about to be deleted.
func (tx *Tx) addServerDeletedWebhooks(ctx context.Context, serverID string) error {
	if !tx.wantsWebhook(MemberRemoved) {
		return nil
	}
	members, err := list(ctx, tx.Reader, column[string], `SELECT user_id FROM members WHERE server_id = ?`, serverID)
	for _, userID := range members {
		tx.addMemberWebhook(MemberRemoved, serverID, userID, "server_deleted")
	}
	return err
}

func (tx *Tx) storeWebhooks(ctx context.Context) error {
	return insertRows(ctx, tx, `webhooks (id, type, data, subject, created_at)`, "", tx.webhooks, func(w Webhook) []any {
		return []any{w.ID, w.Type, asJSON{w.Data}, w.Subject, w.CreatedAt}
	})
}

// DueWebhooks lists, oldest first, the webhooks whose time has come and that follow none of their subject whose time has not.
func (r Reader) DueWebhooks(ctx context.Context, now int64, limit int) ([]Webhook, error) {
	return list(ctx, r, func(w *Webhook) []any {
		return []any{&w.Seq, &w.ID, &w.Type, asJSON{&w.Data}, &w.Subject, &w.CreatedAt, &w.Attempts}
	}, `
		SELECT seq, id, type, data, subject, created_at, attempts FROM webhooks w
		WHERE due_at <= ? AND NOT EXISTS (SELECT 1 FROM webhooks e WHERE e.subject = w.subject AND e.seq < w.seq AND e.due_at > ?)
		ORDER BY seq LIMIT ?`, now, now, limit)
}

// SettleWebhooks removes the webhooks that are finished, and stores the next attempt of those that failed.
func (tx *Tx) SettleWebhooks(ctx context.Context, finished, failed []Webhook) error {
	for _, w := range failed {
		if err := tx.exec(ctx, `UPDATE webhooks SET attempts = ?, due_at = ?, last_error = ? WHERE seq = ?`,
			w.Attempts, w.DueAt, w.LastError, w.Seq); err != nil {
			return err
		}
	}
	if len(finished) == 0 {
		return nil
	}
	seqs := make([]any, len(finished))
	for i, w := range finished {
		seqs[i] = w.Seq
	}
	return tx.exec(ctx, `DELETE FROM webhooks WHERE seq IN `+rowPlaces(1, len(seqs)), seqs...)
}

// MakeWebhooksDue ends the wait of every webhook that failed.
func (tx *Tx) MakeWebhooksDue(ctx context.Context) error {
	return tx.exec(ctx, `UPDATE webhooks SET due_at = 0 WHERE due_at > 0`)
}

// DropOldestWebhooks removes n webhooks.
func (tx *Tx) DropOldestWebhooks(ctx context.Context, n int) error {
	return tx.exec(ctx, `DELETE FROM webhooks WHERE seq IN (SELECT seq FROM webhooks ORDER BY seq LIMIT ?)`, n)
}

// A WebhookBacklog describes the webhooks that wait.
type WebhookBacklog struct {
	Waiting   int    `json:"waiting"`
	OldestAt  int64  `json:"oldestAt,omitempty"`
	LastError string `json:"lastError,omitempty" doc:"Why the oldest one that was tried has not been delivered"`
}

// WebhookBacklog describes the stored webhooks.
func (r Reader) WebhookBacklog(ctx context.Context) (WebhookBacklog, error) {
	return one(ctx, r, func(b *WebhookBacklog) []any { return []any{&b.Waiting, &b.OldestAt, &b.LastError} }, `
		SELECT `+tally("webhooks")+`,
			coalesce((SELECT created_at FROM webhooks WHERE seq = (SELECT min(seq) FROM webhooks)), 0),
			coalesce((SELECT last_error FROM webhooks WHERE attempts > 0 ORDER BY seq LIMIT 1), '')`)
}
