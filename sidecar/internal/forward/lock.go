package forward

import (
	"strconv"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// maxSharedLockSeconds is how long a WebDAV lock can keep a file from its owner after the Share that opened it has ended.
const maxSharedLockSeconds = 600

// limitSharedLock writes afresh the Timeout of a LOCK that a Share opens. Without one, a server may lock for ever.
func limitSharedLock(c *feature.Call, forward *response.Forward) {
	if c.Request.Method != "LOCK" || c.Decision().Share == "" {
		return
	}
	preferred, _, _ := strings.Cut(c.Request.Headers.Only("timeout"), ",")
	text, isFinite := strings.CutPrefix(strings.TrimSpace(preferred), "Second-")
	seconds, err := strconv.Atoi(text)
	// Some servers take zero for no end.
	if !isFinite || err != nil || seconds < 1 || seconds > maxSharedLockSeconds {
		seconds = maxSharedLockSeconds
	}
	forward.SetHeader("timeout", "Second-"+strconv.Itoa(seconds))
}
