package data

import (
	"context"
	"encoding/json"

	"switchboard/data/event"
)

// The states of a JoinRequest.
const (
	RequestPending  = "pending"
	RequestApproved = "approved"
	RequestRejected = "rejected"
)

// A JoinRequest is a user's wish to be let into a server.
type JoinRequest struct {
	ID          string `json:"id"`
	ServerID    string `json:"serverId"`
	UserID      string `json:"userId"`
	Username    string `json:"username" doc:"An e-mail address is cut to ada@…"`
	DisplayName string `json:"displayName"`
	Message     string `json:"message"`
	Status      string `json:"status" oneof:"pending approved rejected"`
	CreatedAt   int64  `json:"createdAt"`
}

// An OwnRequest is a JoinRequest as its maker sees it.
type OwnRequest struct {
	JoinRequest
	ServerName string `json:"serverName" doc:"Empty if the server is private"`
}

// A RequestCount says how many are waiting to join a server.
type RequestCount struct {
	ServerID string `json:"serverId"`
	Pending  int    `json:"pending"`
}

const isPending = `status = '` + RequestPending + `'`

var (
	requestColumns = `q.id, q.server_id, q.user_id, u.username, ` + bothNames("u") + `, q.message, q.status, q.created_at`
	fromRequests   = ` FROM join_requests q JOIN users u ON u.id = q.user_id `
	selectRequests = `SELECT ` + requestColumns + fromRequests
)

func requestFields(q *JoinRequest) []any {
	return []any{
		&q.ID, &q.ServerID, &q.UserID, asPublicUsername(&q.Username), asPublicDisplayName(&q.DisplayName),
		&q.Message, &q.Status, &q.CreatedAt,
	}
}

// JoinRequest finds a request by its id.
func (r Reader) JoinRequest(ctx context.Context, id string) (JoinRequest, error) {
	return one(ctx, r, requestFields, selectRequests+`WHERE q.id = ?`, id)
}

// PendingRequest finds the request with which a user is waiting at a server.
func (r Reader) PendingRequest(ctx context.Context, serverID, userID string) (JoinRequest, error) {
	return one(ctx, r, requestFields, selectRequests+`WHERE q.user_id = ? AND q.server_id = ? AND `+isPending, userID, serverID)
}

// PendingRequests lists who is waiting at a server, the longest wait first.
func (r Reader) PendingRequests(ctx context.Context, serverID string, page Page) ([]JoinRequest, error) {
	return list(ctx, r, requestFields, selectRequests+`WHERE q.server_id = ? AND `+isPending+` ORDER BY q.seq LIMIT ? OFFSET ?`,
		serverID, page.Limit, page.Offset)
}

// CountPendingRequests returns how many are waiting at a server.
func (r Reader) CountPendingRequests(ctx context.Context, serverID string) (int, error) {
	return one(ctx, r, column[int], `SELECT count(*) FROM join_requests WHERE server_id = ? AND `+isPending, serverID)
}

// OwnRequests lists a user's latest request at each server, the newest first. It leaves out those that were approved.
func (r Reader) OwnRequests(ctx context.Context, userID string, page Page) ([]OwnRequest, error) {
	fields := func(q *OwnRequest) []any { return append(requestFields(&q.JoinRequest), &q.ServerName) }
	return list(ctx, r, fields, `SELECT `+requestColumns+`, CASE WHEN s.is_private THEN '' ELSE t.name END`+fromRequests+`
		JOIN servers s ON s.id = q.server_id JOIN server_settings t ON t.server_id = q.server_id
		WHERE q.user_id = ? AND q.status <> ?
			AND NOT EXISTS (SELECT 1 FROM join_requests later WHERE later.user_id = q.user_id AND later.server_id = q.server_id AND later.seq > q.seq)
		ORDER BY q.seq DESC LIMIT ? OFFSET ?`, userID, RequestApproved, page.Limit, page.Offset)
}

// RequestCounts lists the servers of a member at which somebody is waiting.
func (r Reader) RequestCounts(ctx context.Context, memberID string) ([]RequestCount, error) {
	return list(ctx, r, func(c *RequestCount) []any { return []any{&c.ServerID, &c.Pending} }, `
		SELECT m.server_id, count(*) FROM members m JOIN join_requests q ON q.server_id = m.server_id
		WHERE m.user_id = ? AND `+isPending+` GROUP BY m.server_id ORDER BY m.server_id`, memberID)
}

// AddJoinRequest stores a request. Of those that were decided, only the newest are kept.
func (tx *Tx) AddJoinRequest(ctx context.Context, q JoinRequest, keepDecided int) error {
	if err := tx.keepNewest(ctx, keepDecided, q.ServerID, "join_requests", `NOT `+isPending); err != nil {
		return err
	}
	if err := tx.emitRequest(event.RequestMade, q); err != nil {
		return err
	}
	return tx.exec(ctx, `INSERT INTO join_requests (id, server_id, user_id, message, status, created_at) VALUES (?, ?, ?, ?, ?, ?)`,
		q.ID, q.ServerID, q.UserID, q.Message, q.Status, q.CreatedAt)
}

// SaveRequestMessage stores a pending request's new message.
func (tx *Tx) SaveRequestMessage(ctx context.Context, q JoinRequest) error {
	tx.Emit(event.Event{Kind: event.RequestChanged, ServerID: q.ServerID, UserID: q.UserID})
	return tx.exec(ctx, `UPDATE join_requests SET message = ? WHERE id = ?`, q.Message, q.ID)
}

// DecideJoinRequest stores a request's new status.
func (tx *Tx) DecideJoinRequest(ctx context.Context, q JoinRequest) error {
	if err := tx.emitRequest(event.RequestDecided, q); err != nil {
		return err
	}
	return tx.exec(ctx, `UPDATE join_requests SET status = ? WHERE id = ?`, q.Status, q.ID)
}

func (tx *Tx) emitRequest(kind event.Kind, q JoinRequest) error {
	detail, err := json.Marshal(q)
	tx.Emit(event.Event{Kind: kind, ServerID: q.ServerID, UserID: q.UserID, Detail: detail})
	return err
}
