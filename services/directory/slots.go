package directory

import (
	"runtime"
	"time"

	"switchboard/internal/fault"
	"switchboard/internal/limit"
)

// hashSlots lets only one server password at a time into the hasher's queue, which sign-ins use too.
func hashSlots() *limit.Slots {
	return limit.NewSlots(1, 5*time.Second, fault.Unavailable("too many server passwords are waiting; try again shortly"))
}

// schemaSlots keeps costly schemas from taking every core from the relay.
func schemaSlots() *limit.Slots {
	count := max(1, runtime.GOMAXPROCS(0)/2)
	return limit.NewSlots(count, time.Second, fault.RateLimited(time.Second, "too many payloads are waiting to be checked"))
}
