package push

import (
	"cmp"
	"context"
	"sync"

	"switchboard/data"
	"switchboard/internal/text"
)

// In characters. At four bytes each, they still fit a Web Push record.
const (
	maxTitle = 64
	maxBody  = 256
)

const androidNote = "Android shows a test push by itself. Rings and messages are data only: " +
	"while the app is closed, they show only if it has a native FirebaseMessagingService"

// A Report says what came of a test push to one device.
type Report struct {
	Platform string `json:"platform" oneof:"$platform"`
	Token    string `json:"token"`
	Status   string `json:"status" oneof:"sent failed removed skipped"`
	Error    string `json:"error,omitempty"`
	Note     string `json:"note,omitempty" doc:"What a push that was sent does not prove"`
}

// Dispatch sends a test push to each of the caller's own devices, once, and
// waits for the services' answers.
func (s *Service) Dispatch(ctx context.Context, session data.Session, title, body string) ([]Report, error) {
	if session.Restricted {
		return nil, errRestricted
	}
	title, err := text.Line("title", title, 0, maxTitle)
	if err != nil {
		return nil, err
	}
	if body, err = text.Paragraph("body", body, maxBody); err != nil {
		return nil, err
	}
	if err := s.tests.Take(ctx, session.UserID, s.now()); err != nil {
		return nil, err
	}
	devices, err := s.store.Devices(ctx, session.UserID, everyDevice)
	if err != nil {
		return nil, err
	}
	user, err := s.store.User(ctx, session.UserID)
	if err != nil {
		return nil, err
	}
	m := message{
		Notice: Notice{Kind: kindTest, FromUserID: user.ID, FromUsername: user.PublicUsername(), ToUserID: user.ID},
		title:  cmp.Or(title, "Test"), body: cmp.Or(body, "Pushes reach this device."), sentAt: s.now(),
	}

	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	reports := make([]Report, len(devices))
	var sending sync.WaitGroup
	for i, d := range devices {
		sending.Go(func() {
			status, reason := s.tryOnce(ctx, d, m)
			reports[i] = Report{Platform: d.Platform, Token: show(d).Token, Status: string(status), Error: reason}
			if d.Platform == platformAndroid && status == resultSent {
				reports[i].Note = androidNote
			}
		})
	}
	sending.Wait()
	return reports, nil
}

func (s *Service) tryOnce(ctx context.Context, d data.Device, m message) (status result, reason string) {
	if why := s.whyNot(d, m); why != "" {
		return resultSkipped, why
	}
	l := s.lanes[d.Platform]
	if !l.enter(ctx) {
		s.count(l, resultDropped)
		return resultFailed, "too many pushes are waiting for that service"
	}
	out := l.send(ctx, d, m)
	l.leave()
	status = s.settle(ctx, l, d, out)
	s.count(l, status)
	return status, out.reason
}
