// Package ticket mints and verifies signed URLs. A ticket is B64(payload).B64(hmac), in unpadded
// base64url, where the HMAC-SHA256 covers the payload's base64 text.
package ticket

import (
	"encoding/base64"
	"errors"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/sidecar/internal/apitoken"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

const (
	// Parameter is the query parameter that holds a ticket.
	Parameter = "ticket"
	// MaxBytes bounds a ticket.
	MaxBytes = 32 << 10
	// version is the payload's pf_v. Left out, as apps may, it is 1.
	version = 1
)

var (
	errInvalid = errors.New("the ticket is not valid for this URL: mint a new one")
	errExpired = errors.New("the ticket has expired: mint a new one")

	shape = regexp.MustCompile(`[A-Za-z0-9_-]{16}\.[A-Za-z0-9_-]{43}([^A-Za-z0-9_-]|$)`)
)

// Resembles reports whether text may hold a ticket, good or bad.
func Resembles(text string) bool {
	return shape.MatchString(text)
}

// Office mints and verifies the tickets of one bundle. It is safe for concurrent use.
type Office struct {
	Keys   *keyring.Ring
	Tokens *apitoken.Index
}

// Pass is a ticket that fits a request.
type Pass struct {
	Holder *identity.Principal
	// Folder is the decoded path, ending in a slash, of a folder ticket. It is empty for any other.
	Folder  string
	Expires int64
	Text    string
}

// Verify returns the Pass for a ticket that fits the request, whose route must take tickets.
// Its errors are for the caller.
func (o *Office) Verify(text string, request *facts.Values, now int64) (*Pass, error) {
	claims := o.open(text)
	if claims == nil {
		return nil, errInvalid
	}
	pass := &Pass{Text: text, Holder: o.holder(claims, now)}
	scope, _ := claims.Get("scope").Text()
	if pass.Holder == nil || scope != request.Route.Spec.Ticket.Scope {
		return nil, errInvalid
	}
	if err := pass.readTimes(claims, request.Route.Spec.Ticket.TTL, now); err != nil {
		return nil, err
	}
	if !pass.fits(claims, request) {
		return nil, errInvalid
	}
	return pass, nil
}

// open returns the claims of a ticket, having checked its signature before reading any of it.
func (o *Office) open(text string) *jsontree.Node {
	encoded, signature, _ := strings.Cut(text, ".")
	if len(text) > MaxBytes || !o.Keys.Verify(encoded, signature) {
		return nil
	}
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return nil
	}
	claims := jsontree.ParseClaims(payload)
	if stated := claims.Get("pf_v"); stated != nil {
		if number, ok := stated.WholeSeconds(); !ok || number != version {
			return nil
		}
	}
	return claims
}

// holder returns nil if the claims name no user, or an API token that has ended.
func (o *Office) holder(claims *jsontree.Node, now int64) *identity.Principal {
	text := func(claim string) string {
		if value, _ := claims.Get(claim).Text(); identity.Assertable(value) {
			return value
		}
		return ""
	}
	list := func(claim string) []string {
		return slices.DeleteFunc(claims.Get(claim).Texts(), func(name string) bool { return !identity.Assertable(name) })
	}
	holder := &identity.Principal{
		Credential: identity.Ticket,
		Subject:    text("user_id"),
		Email:      fold.Email(text("email")),
		Groups:     list("groups"),
		Roles:      list("roles"),
		Workspace:  text("pf_workspace"),
		Session:    text("pf_session"),
	}
	holder.Issuer, holder.FromIssuer = claims.Get("pf_iss").Text()
	if minter := claims.Get("pf_token"); minter != nil {
		holder.Token, _ = minter.Text()
		token, live := o.Tokens.Live(holder.Token, now)
		if !live || token.Owner != holder.Subject || !o.Keys.Verify(tokenSeal(token.Hash), text("pf_seal")) {
			return nil
		}
	}
	if holder.Subject == "" {
		return nil
	}
	return holder
}

// tokenSeal is signed to tie a ticket to one API token, and not to a later one of the same name. The
// colon keeps it apart from any payload's base64, and the signature keeps the hash out of URLs.
func tokenSeal(hash string) string {
	return "token:" + hash
}

func (p *Pass) readTimes(claims *jsontree.Node, ttl, now int64) error {
	var ok bool
	if p.Expires, ok = claims.Get("exp").WholeSeconds(); !ok {
		return errInvalid
	}
	if now >= p.Expires {
		return errExpired
	}
	issuedAt := p.Expires - ttl
	if issuedAt > now+identity.Leeway {
		return errInvalid
	}
	if stated := claims.Get("iat"); stated != nil {
		if issuedAt, ok = stated.Seconds(); !ok || issuedAt > now+identity.Leeway {
			return errInvalid
		}
	}
	// A sign-out that ends the JWT ends what was minted from it, even if it is dated before the mint.
	if signedIn, stated := claims.Get("pf_iat").Seconds(); stated {
		issuedAt = min(issuedAt, signedIn)
	}
	p.Holder.IssuedAt = issuedAt
	return nil
}

func (p *Pass) fits(claims *jsontree.Node, request *facts.Values) bool {
	if len(request.Route.Bind) > 0 {
		for claim, value := range request.Route.Bind {
			want, err := request.Fill(value, p.Holder.Subject)
			if got, ok := claims.Get(claim).Text(); err != nil || !ok || got != want {
				return false
			}
		}
		return true
	}
	path, _ := claims.Get("path").Text()
	if strings.HasSuffix(path, "/") && strings.HasPrefix(request.URL.Path, path) {
		p.Folder = path
	}
	return (p.Folder != "" || path == request.URL.Path) && fitsQuery(claims.Get("query"), request)
}

// fitsQuery compares each value that the route reads. Where the ticket names none, neither may the request.
func fitsQuery(claimed *jsontree.Node, request *facts.Values) bool {
	values, err := request.QueryValues()
	if err != nil {
		return false
	}
	for _, ref := range request.Route.Query {
		claim := claimed.Get(ref.Name)
		if claim == nil && request.URL.Query.Resembling(ref.Name) || claim != nil && !slices.Equal(claim.Texts(), values[ref.Name]) {
			return false
		}
	}
	return true
}
