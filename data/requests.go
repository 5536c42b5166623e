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
	DisplayName string `json:"displayName"`
	Message     string `json:"message"`
	Status      string `json:"status" oneof:"pending approved rejected"`
	CreatedAt   int64  `json:"createdAt"`
}

const isPending = `status = '` + RequestPending + `'`

var selectRequests = `
	SELECT q.id, q.server_id, q.user_id, ` + bothNames("u") + `, q.message, q.status, q.created_at
	FROM join_requests q JOIN users u ON u.id = q.user_id `

func requestFields(q *JoinRequest) []any {
	return []any{&q.ID, &q.ServerID, &q.UserID, asPublicDisplayName(&q.DisplayName), &q.Message, &q.Status, &q.CreatedAt}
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
