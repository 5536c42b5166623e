package limit

import (
	"fmt"
	"math"
	"time"
)

// InWords writes a wait for a person to read, such as "30 minutes". It rounds up, so that a try after that long is not early.
func InWords(wait time.Duration) string {
	count, unit := math.Ceil(wait.Seconds()), "second"
	if wait >= time.Minute {
		count, unit = math.Ceil(wait.Minutes()), "minute"
	}
	if count <= 1 {
		return "1 " + unit
	}
	return fmt.Sprintf("%.0f %ss", count, unit)
}
