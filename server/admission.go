package server

import "context"

// whyNoGuests names a setting beside which guests are off unless signIn.guest asks for them, or returns "".
func (s *Server) whyNoGuests() string {
	switch {
	case s.cfg.TURN.Password != "":
		return "they would be given turn.password, which cannot be taken back"
	case s.cfg.Hub.RoomsPolicy() == "granted":
		return `no room admits them while rooms.policy is "granted"`
	}
	return ""
}

// reviewAdmission follows changes to who may come in, which a command or another instance can
// make too. It logs why sign-up has closed, and ends the sessions of guests once guests are off.
func (s *Server) reviewAdmission(ctx context.Context) error {
	whyClosed, err := s.auth.WhyClosed(ctx)
	if err != nil {
		return err
	}
	logged := s.whyClosed.Swap(whyClosed)
	if whyClosed != "" && logged != whyClosed {
		s.log.Info(whyClosed)
	}
	return s.auth.EndGuestsIfOff(ctx)
}
