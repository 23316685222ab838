package pipeline

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"iter"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

// maxFolderCookies bounds the tickets that one request has verified. Nested folders give it several.
const maxFolderCookies = 8

var (
	refusedToken        = answer.Unauthorized(errors.New("the API token is unknown, revoked or expired: use a current one"))
	refusedWebhook      = answer.Unauthorized(errors.New("the webhook secret is wrong: check the sender's"))
	refusedTwoValues    = answer.Unauthorized(errors.New("the request has two different credentials in one place: send one"))
	refusedNotAFolder   = answer.Unauthorized(errors.New("only a folder ticket works as a cookie: put this one in the URL"))
	refusedNoTicketKeys = answer.Unavailable("The keys for tickets are missing. Tell an administrator.")
	refusedNoWebhookKey = answer.Unavailable("The secret for this webhook is missing. Tell an administrator.")
)

// attempt is one credential of a request: who it proves, or why it proves nobody. It has neither
// when the request has no such credential.
type attempt struct {
	caller  *caller
	refusal *answer.Refusal
}

func proved(principal *identity.Principal) attempt {
	return attempt{caller: &caller{Principal: principal}}
}

// attempts verifies the request's credentials in order, each only if the ones before did not count.
// The last is nobody at all, which public routes accept.
func (x *exchange) attempts(ctx context.Context, values *facts.Values, bearer string) iter.Seq[attempt] {
	return func(yield func(attempt) bool) {
		var more bool
		switch match := x.route.Spec.Match; {
		case x.route.Spec.Anonymous:
			more = true
		case x.issuesS3Credentials():
			more = yield(x.bearerAttempt(ctx, bearer))
		case x.isSessionRoute() && match == bundle.OpenSessionRoute:
			more = x.bearerAttempts(ctx, bearer, yield)
		case x.isSessionRoute():
			more = yield(x.sessionAttempt(ctx))
		default:
			more = x.ticketAttempts(ctx, values, yield) && x.bearerAttempts(ctx, bearer, yield) && yield(x.sessionAttempt(ctx)) && yield(x.webhookAttempt())
		}
		if more {
			yield(proved(&identity.Principal{Credential: identity.Public}))
		}
	}
}

// bearerAttempts yields the bearer token, then the JWTs in other places. It returns whether to go on.
func (x *exchange) bearerAttempts(ctx context.Context, bearer string, yield func(attempt) bool) bool {
	if !yield(x.bearerAttempt(ctx, bearer)) {
		return false
	}
	for _, location := range x.policy.gate.JWTFrom {
		if !yield(x.locationAttempt(ctx, location)) {
			return false
		}
	}
	return true
}

// ticketAttempts yields the ticket in the query, then those in cookies. It returns whether to go on.
func (x *exchange) ticketAttempts(ctx context.Context, values *facts.Values, yield func(attempt) bool) bool {
	if x.route.Spec.Ticket == nil || x.req.Method != http.MethodGet && x.req.Method != http.MethodHead {
		return true
	}
	text, refusal := sole(x.queryValues(ticket.Parameter))
	if !yield(attempt{refusal: refusal}) || text != "" && !yield(x.ticketAttempt(ctx, text, values, false)) {
		return false
	}
	cookies := x.cookieValues(bundle.TicketCookie)
	for _, text := range cookies[:min(len(cookies), maxFolderCookies)] {
		if !yield(x.ticketAttempt(ctx, text, values, true)) {
			return false
		}
	}
	return true
}

func (x *exchange) ticketAttempt(ctx context.Context, text string, values *facts.Values, byCookie bool) attempt {
	if x.policy.tickets == nil {
		return attempt{refusal: refusedNoTicketKeys}
	}
	pass, err := x.policy.tickets.Verify(text, values, x.now)
	switch {
	case err != nil:
		return attempt{refusal: answer.Unauthorized(err)}
	case byCookie && pass.Folder == "":
		return attempt{refusal: refusedNotAFolder}
	case pass.Holder.FromIssuer && !x.policy.users.Trusts(pass.Holder.Issuer):
		return attempt{refusal: refusedIssuer}
	}
	pass.Holder.ByCookie = byCookie
	minter, refusal := x.findSession(ctx, pass.Holder)
	if refusal != nil {
		return attempt{refusal: refusal}
	}
	return attempt{caller: &caller{Principal: pass.Holder, pass: pass, session: minter}}
}

func (x *exchange) bearerAttempt(ctx context.Context, bearer string) attempt {
	if bearer == "" {
		return attempt{}
	}
	if principal := x.Daemon.Principal(bearer, x.at); principal != nil {
		return proved(principal)
	}
	name, isToken := x.policy.tokens.Find(bearer)
	if !isToken {
		user := x.jwtAttempt(ctx, bearer, false)
		if user.caller != nil {
			x.verifiedJWT = bearer
		}
		return user
	}
	if principal := x.policy.tokens.Principal(name, x.now); principal != nil {
		return proved(principal)
	}
	return attempt{refusal: refusedToken}
}

func (x *exchange) locationAttempt(ctx context.Context, location bundle.Location) attempt {
	var found []string
	switch {
	case location.Cookie != "":
		found = x.cookieValues(location.Cookie)
	case location.Query != "":
		found = x.queryValues(location.Query)
	case location.Header != "":
		found = slices.Collect(x.req.Headers.All(location.Header))
	}
	text, refusal := sole(found)
	if text == "" {
		return attempt{refusal: refusal}
	}
	if location.Cookie != "" {
		text = request.DecodeCookie(text)
	}
	text, _ = request.CutBearer(text)
	user := x.jwtAttempt(ctx, text, location.Cookie != "")
	if user.caller != nil {
		user.caller.byOtherHeader = location.Header != ""
	}
	return user
}

func (x *exchange) jwtAttempt(ctx context.Context, text string, byCookie bool) attempt {
	user, err := x.policy.users.Verify(ctx, text, x.now)
	switch {
	case errors.Is(err, jwtauth.ErrNoKeys):
		refusal := answer.Unavailable(answer.Sentence(err))
		refusal.Reason = jwtauth.Reason(err)
		return attempt{refusal: refusal}
	case err != nil:
		refusal := answer.Unauthorized(err)
		refusal.Reason = jwtauth.Reason(err)
		return attempt{refusal: refusal}
	}
	user.ByCookie = byCookie
	return proved(user)
}

func (x *exchange) webhookAttempt() attempt {
	webhook := x.route.Spec.Webhook
	if webhook == nil || !x.req.Headers.Has(webhook.Header) {
		return attempt{}
	}
	secret, known := x.policy.webhooks[webhook.Secret]
	switch {
	case !known:
		return attempt{refusal: refusedNoWebhookKey}
	case !secret.matches(x.req.Headers.Only(webhook.Header)):
		return attempt{refusal: refusedWebhook}
	}
	return proved(&identity.Principal{Credential: identity.Webhook})
}

// webhookSecret is a digest, so that a comparison takes the same time whatever the length of a guess.
type webhookSecret [sha256.Size]byte

func newWebhookSecret(secret []byte) webhookSecret {
	return sha256.Sum256(secret)
}

func (s webhookSecret) matches(guess string) bool {
	digest := sha256.Sum256([]byte(guess))
	return subtle.ConstantTimeCompare(s[:], digest[:]) == 1
}

// sole returns the one credential in a place. Of two that differ neither counts, since a page on a
// sibling domain can add a cookie of its own.
func sole(values []string) (string, *answer.Refusal) {
	switch values = slices.Compact(values); len(values) {
	case 0:
		return "", nil
	case 1:
		return values[0], nil
	}
	return "", refusedTwoValues
}

func (x *exchange) cookieValues(name string) []string {
	var values []string
	for cookie, value := range x.req.Headers.Cookies() {
		if cookie == name {
			values = append(values, value)
		}
	}
	return values
}

func (x *exchange) queryValues(name string) []string {
	var values []string
	for _, pair := range x.url.Query {
		if pair.Name != name {
			continue
		}
		if value, err := pair.Value(); err == nil {
			values = append(values, value)
		}
	}
	return values
}
