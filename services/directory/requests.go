package directory

import (
	"context"

	"github.com/google/uuid"

	"switchboard/data"
	"switchboard/internal/fault"
	"switchboard/internal/text"
)

// maxRequests bounds a server's pending requests, and again the decided ones that are kept.
const maxRequests = 1000

var errNoRequest = fault.NotFound("there is no such request")

// AskToJoin files a request. Someone who is waiting already keeps that request, and a new message replaces its old one.
func (s *Service) AskToJoin(ctx context.Context, a Actor, serverID, message string) (data.JoinRequest, error) {
	var request data.JoinRequest
	message, err := text.Paragraph("message", message, maxReason)
	if err != nil {
		return request, err
	}
	if _, err := s.countJoinAttempt(ctx, a, serverID); err != nil {
		return request, err
	}
	err = s.write(ctx, &a, func(tx *data.Tx) error {
		acc, err := readAccess(ctx, tx.Reader, a, serverID)
		if err != nil {
			return err
		} else if acc.isMember {
			return fault.Conflict("ALREADY_MEMBER", "you are a member of this server already")
		}
		if err := s.checkNotBanned(ctx, tx.Reader, acc.server.ID, a.UserID); err != nil {
			return err
		}
		mutedUntil, err := s.mutedUntil(ctx, tx.Reader, acc.server.ID, a.UserID)
		if err != nil {
			return err
		}
		if mutedUntil[a.UserID] != 0 {
			message = "" // or leaving and asking to return would be a way to write to the moderators
		}
		request, err = tx.PendingRequest(ctx, acc.server.ID, a.UserID)
		waiting, err := found(err)
		switch {
		case err != nil:
		case !waiting:
			request, err = s.fileRequest(ctx, tx, acc, message)
		case message != "" && message != request.Message:
			request.Message = message
			err = tx.SaveRequestMessage(ctx, request)
		}
		return err
	})
	return request, err
}

func (s *Service) fileRequest(ctx context.Context, tx *data.Tx, acc *access, message string) (data.JoinRequest, error) {
	if pending, err := tx.CountPendingRequests(ctx, acc.server.ID); err != nil {
		return data.JoinRequest{}, err
	} else if pending >= maxRequests {
		return data.JoinRequest{}, limitReached("%d requests are waiting at this server already", maxRequests)
	}
	user, err := tx.User(ctx, acc.actor.UserID)
	if err != nil {
		return data.JoinRequest{}, data.OrMissing(err, errNoUser)
	}
	request := data.JoinRequest{
		ID: uuid.NewString(), ServerID: acc.server.ID, UserID: user.ID, Username: user.PublicUsername(), DisplayName: user.PublicDisplayName(),
		Message: message, Status: data.RequestPending, CreatedAt: s.now(),
	}
	return request, tx.AddJoinRequest(ctx, request, maxRequests)
}

// Requests lists who is waiting, the longest wait first.
func (s *Service) Requests(ctx context.Context, a Actor, serverID string, page data.Page) ([]data.JoinRequest, error) {
	acc, err := requireAccess(ctx, s.store.Reader, a, serverID, permission(ManageRequests))
	if err != nil {
		return nil, err
	}
	return s.store.PendingRequests(ctx, acc.server.ID, page)
}

// OwnRequests lists the actor's requests that are pending, or were rejected and not made again.
func (s *Service) OwnRequests(ctx context.Context, a Actor, page data.Page) ([]data.OwnRequest, error) {
	return s.store.OwnRequests(ctx, a.UserID, page)
}

// RequestCounts says how many are waiting at each of the actor's servers in which the actor may decide requests.
func (s *Service) RequestCounts(ctx context.Context, a Actor) ([]data.RequestCount, error) {
	decidable := []data.RequestCount{}
	err := s.store.Read(ctx, func(r data.Reader) error {
		counts, err := r.RequestCounts(ctx, a.UserID)
		if err != nil {
			return err
		}
		for _, count := range counts {
			acc, err := readAccess(ctx, r, a, count.ServerID)
			if err != nil {
				return err
			}
			if acc.Can(acc.as, ManageRequests, "") {
				decidable = append(decidable, count)
			}
		}
		return nil
	})
	return decidable, err
}

// DecideRequest approves or rejects a request. One that cannot be approved,
// because the server is full, stays pending.
func (s *Service) DecideRequest(ctx context.Context, a Actor, requestID, status string) (data.JoinRequest, error) {
	var request data.JoinRequest
	status, err := choice("status", data.RequestApproved, data.RequestRejected)(status)
	if err != nil {
		return request, err
	}
	err = s.write(ctx, &a, func(tx *data.Tx) (err error) {
		if request, err = tx.JoinRequest(ctx, requestID); err != nil {
			return data.OrMissing(err, errNoRequest)
		}
		acc, err := readAccess(ctx, tx.Reader, a, request.ServerID)
		if err != nil {
			return err
		} else if !acc.inside() {
			return errNoRequest
		}
		if err := permission(ManageRequests)(acc); err != nil {
			return err
		}
		if err := s.audit(ctx, tx, acc); err != nil {
			return err
		}
		if status == data.RequestApproved {
			if err := s.checkNotBanned(ctx, tx.Reader, request.ServerID, request.UserID); err != nil {
				return err
			}
		}
		if request.Status != data.RequestPending {
			return fault.Conflict("ALREADY_DECIDED", "that request was %s already", request.Status)
		}
		if request.Status = status; status == data.RequestApproved {
			return s.addMember(ctx, tx, acc.server, request.UserID)
		}
		return tx.DecideJoinRequest(ctx, request)
	})
	return request, err
}

// settleRequest decides the request that a user has pending, if any.
func settleRequest(ctx context.Context, tx *data.Tx, serverID, userID, status string) error {
	request, err := tx.PendingRequest(ctx, serverID, userID)
	if waiting, err := found(err); !waiting {
		return err
	}
	request.Status = status
	return tx.DecideJoinRequest(ctx, request)
}
