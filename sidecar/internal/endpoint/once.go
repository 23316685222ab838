package endpoint

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/maypok86/otter/v2"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	// An answer may show a secret, so it is kept only for about as long as a person waits before they click again.
	answerKept     = 15 * time.Second
	maxAnswerBytes = 4 << 20
	// formKept is how long the store remembers that a form has done its work.
	formKept = time.Hour
)

// answers holds the recent answers to forms, by a digest of the form and its sender.
type answers struct {
	*otter.Cache[store.Key, answer]
}

type answer struct {
	response response.Response
	refusal  *response.Refusal
}

func (a answer) failed() bool { return a.refusal != nil || a.response.Status >= http.StatusBadRequest }

func newAnswers() *answers {
	return &answers{otter.Must(&otter.Options[store.Key, answer]{
		MaximumWeight:    maxAnswerBytes,
		Weigher:          func(_ store.Key, a answer) uint32 { return uint32(min(len(a.response.Body)+1024, maxAnswerBytes)) },
		ExpiryCalculator: otter.ExpiryCreating[store.Key, answer](answerKept),
	})}
}

func (a *answers) Close() error {
	a.StopAllGoroutines()
	return nil
}

// Once makes a page's form do its work once, however often it is sent. A browser shows only the last answer, so a repeat gets the
// same answer as the first. A repeat that comes later, or to another sidecar, is told that the form was already sent. The form's
// action must come from the template function once, or from page.Form.Action. Any other request is served as usual.
func Once(env *feature.Env, serve feature.Endpoint) feature.Endpoint {
	recent := lifetime.Keep(env.GateScope, newAnswers)
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		if c.URL.Query.First(page.OnceParameter) == "" {
			return serve(ctx, c)
		}
		// A browser abandons its first request when it sends the second, and the work must not stop half done.
		ctx = context.WithoutCancel(ctx)
		key := store.KeyOf(fmt.Sprintf("form %q %q %q %q", c.Principal().Subject, c.Principal().Session, c.Request.Target, c.Request.Body))
		got, err := recent.Get(ctx, key, otter.LoaderFunc[store.Key, answer](func(context.Context, store.Key) (answer, error) {
			return serveFirst(ctx, c, serve), nil
		}))
		if err != nil {
			return response.Response{}, c.InternalError(err)
		}
		if got.failed() {
			recent.Invalidate(key)
		}
		return got.response, got.refusal
	}
}

var refusedRepeat = response.Refuse(http.StatusConflict, "ALREADY_SENT", "Nothing was done a second time. Look at what the form did before you try once more.")

// serveFirst serves a form, unless the store says that it has been served. Nothing is stored for a stranger, or for a Gate without
// sessions, which may have no store.
func serveFirst(ctx context.Context, c *feature.Call, serve feature.Endpoint) (a answer) {
	if c.Principal().Session == "" {
		a.response, a.refusal = serve(ctx, c)
		return a
	}
	slot := c.NewSlot()
	// This key leaves out the body, because the store must not get a fast hash of a password.
	key := store.KeyOf(fmt.Sprintf("form %q %q", c.Principal().Session, c.Request.Target))
	switch isFirst, err := c.Policy.Store.Consume(ctx, key, slot, formKept); {
	case err != nil:
		return answer{refusal: c.StoreError(err)}
	case !isFirst:
		notice := page.Notice{Title: "This form was already sent", Link: page.NewForm(c.Request, c.URL).Address(), Label: "Go back"}
		return answer{response: page.Refusal(c.Policy.Gate, refusedRepeat, notice)}
	}
	a.response, a.refusal = serve(ctx, c)
	if a.failed() {
		// If this fails too, the form can still be sent from a fresh page.
		_ = c.Policy.Store.Restore(ctx, key, slot)
	}
	return a
}
