package link

import (
	"cmp"
	"context"
	"embed"
	"net/http"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

//go:embed password.html
var files embed.FS

var passwordPage = page.New[passwordView](files, "password.html")

type passwordView struct {
	Form        *page.Form
	Share, Next string
}

func askPassword(c *feature.Call, secret, next string, problem *response.Refusal) response.Response {
	view := passwordView{Form: &page.Form{Problem: problem}, Share: secret, Next: next}
	return passwordPage.Form(c.Policy.Gate, cmp.Or(problem, refusedLocked), view)
}

type unlockRequest struct {
	Share    string `json:"share"`
	Password string `json:"password"`
	// Next is the link's URL without its secret.
	Next string `json:"next"`
}

// serveUnlock is the only place where a link's password is tried.
func (l links) serveUnlock(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	var in unlockRequest
	if err := c.Request.Decode(&in); err != nil {
		return response.Response{}, response.Malformed(err)
	}
	secret := trimmed(in.Share)
	hash := writes.HashLocked(secret, in.Password)
	roots, refusal := l.unlock(ctx, c, secret, hash)
	isFromPage := c.Request.IsForm() && c.Request.WantsPage()
	switch {
	case refusal == refusedEnded && isFromPage:
		return page.Refusal(c.Policy.Gate, refusal, endedNotice), nil
	case refusal != nil && isFromPage:
		return askPassword(c, secret, in.Next, refusal), nil
	case refusal != nil:
		return response.Response{}, refusal
	}
	resp := response.Items(roots)
	if isFromPage {
		resp = response.Redirect(http.StatusSeeOther, withSecret(site.SafeNext(c, in.Next), secret))
	}
	return resp.With(l.remember(c, l.seal(secret, hash))...), nil
}

func withSecret(address, secret string) string {
	address, fragment, hasFragment := strings.Cut(address, "#")
	url, _ := request.ParseURL(address) // SafeNext has parsed it.
	address = request.Target(url.RawPath, append(url.Query, request.NewPair(parameter, secret)))
	if hasFragment {
		address += "#" + fragment
	}
	return address
}

const (
	failuresPerLink = 10
	// failuresPerAddress bounds the windows that one address can open with made-up secrets.
	failuresPerAddress = 200
	failuresCountFor   = 15 * time.Minute
)

var refusedPassword = &response.Refusal{
	Status: http.StatusUnauthorized, Code: "INVALID_CREDENTIALS", Message: "The password is wrong, or the link no longer exists.", Field: "password",
}

// unlock returns what the link with the given hash opens. It reserves a failure first, so that parallel guesses cannot exceed the limit.
func (l links) unlock(ctx context.Context, c *feature.Call, secret, hash string) ([]inventory.Root, *response.Refusal) {
	if l.keys == nil {
		return nil, response.Internal
	}
	windows := []store.Window{
		{Limit: "pinfold/link", Key: store.KeyOf(c.ClientKey() + " " + secret), Requests: failuresPerLink, Per: failuresCountFor},
		{Limit: "pinfold/links", Key: store.KeyOf(c.ClientKey()), Requests: failuresPerAddress, Per: failuresCountFor},
	}
	slot := c.NewSlot()
	if wait := c.Policy.Store.Reserve(ctx, windows, slot); wait > 0 {
		return nil, response.RateLimited(wait)
	}
	share := c.Policy.Data.Links[hash]
	if share == "" {
		return nil, refusedPassword
	}
	c.Policy.Store.Release(ctx, windows, slot)
	roots, refusal := rootsOf(ctx, c, share)
	if len(roots) == 0 {
		return nil, cmp.Or(refusal, refusedEnded)
	}
	return roots, nil
}
