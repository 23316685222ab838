package forward

import (
	"strconv"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// maxSharedLockSeconds caps a WebDAV lock that is taken through a Share, so that the lock cannot block the owner long after the Share ends.
const maxSharedLockSeconds = 600

// limitSharedLock caps the Timeout header of a LOCK that a Share allows. Without that header, a server may lock for ever.
func limitSharedLock(c *feature.Call, forward *response.Forward) {
	if c.Request.Method != "LOCK" || c.Decision().Share == "" {
		return
	}
	preferred, _, _ := strings.Cut(c.Request.Headers.Only("timeout"), ",")
	text, isFinite := strings.CutPrefix(strings.TrimSpace(preferred), "Second-")
	seconds, err := strconv.Atoi(text)
	// Some servers treat zero as no timeout.
	if !isFinite || err != nil || seconds < 1 || seconds > maxSharedLockSeconds {
		seconds = maxSharedLockSeconds
	}
	forward.SetHeader("timeout", "Second-"+strconv.Itoa(seconds))
}
