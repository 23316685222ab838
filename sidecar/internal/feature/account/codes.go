package account

import (
	"cmp"
	"context"
	"regexp"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// lookUpWait bounds the wait for the registrar, so that a page still opens while the operator is down.
const lookUpWait = 3 * time.Second

var madeCode = regexp.MustCompile(`^(` + writes.InvitePrefix + `|` + writes.ResetPrefix + `)[\w-]{43}`)

// linkCode returns the code in the request's URL, without what a mail or a sentence has stuck to the end of a code that Pinfold made.
func linkCode(c *feature.Call) string {
	code := strings.TrimSpace(c.URL.Query.First("code"))
	return cmp.Or(madeCode.FindString(code), code)
}

var refusedLookUp = response.Unavailable("This link cannot be checked just now. Try again in a moment.")

// lookUp asks the registrar about a code, because the bundle holds no codes. Only a code that opens nothing counts as a guess.
func (a *accounts) lookUp(ctx context.Context, c *feature.Call, question writes.Request) (reply writes.Reply, refusal *response.Refusal) {
	question.TokenCutOffs = endpoint.MakersCutOffs(c)
	counted := a.guess(ctx, c, func() *response.Refusal {
		ctx, cancel := context.WithTimeout(ctx, lookUpWait)
		defer cancel()
		reply, refusal = c.Write(ctx, question, func(*bundle.Data, writes.Reply) bool { return true })
		if isDeadCode(refusal) {
			return refusal
		}
		return nil
	}, a.codeWindow(c))
	if refusal == feature.RefusedUnconfirmed || refusal == feature.RefusedNotInForce {
		refusal = refusedLookUp
	}
	return reply, cmp.Or(counted, refusal)
}

func isDeadCode(refusal *response.Refusal) bool { return refusal != nil && refusal.Field == "code" }
