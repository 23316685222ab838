// Package ticket mints and verifies signed URLs. A ticket is B64(payload).B64(hmac), in unpadded
// base64url, where the HMAC-SHA256 covers the payload's base64 text.
package ticket

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

const (
	// Parameter is the query parameter that holds a ticket.
	Parameter = "ticket"
	// MaxBytes bounds the length of a ticket.
	MaxBytes = 32 << 10
	// version is the pf_v claim of a ticket for reading. Apps that sign their own tickets may leave it out.
	version = 1
	// uploadVersion is the pf_v claim of a ticket for a PUT. It must not be 1, or Pinfold's first release would accept such a ticket for reading.
	uploadVersion = 2
)

var (
	errInvalid = errors.New("the ticket is not valid for this URL: mint a new one")
	errExpired = errors.New("the ticket has expired: mint a new one")

	// shape matches text that looks like a ticket, whether valid or not.
	shape = regexp.MustCompile(`[A-Za-z0-9_-]{16}\.[A-Za-z0-9_-]{43}([^A-Za-z0-9_-]|$)`)
)

// Signer mints and verifies the tickets of one Gate. It is safe for concurrent use.
type Signer struct {
	Keys *keyring.Ring
}

// Ticket is a ticket that has been verified for a request.
type Ticket struct {
	Principal *identity.Principal
	// Folder is the decoded path, ending in a slash, that a folder ticket opens. It is empty for other tickets.
	Folder  string
	Expires int64
	Text    string
}

// Verify checks that text is a valid ticket for the request, whose route must accept tickets. Its errors are safe to show to the client.
func (s *Signer) Verify(text string, request *facts.Values, tokens map[string]bundle.Token, now int64) (*Ticket, error) {
	claims := s.open(text, versionFor(request))
	if claims == nil {
		return nil, errInvalid
	}
	ticket := &Ticket{Text: text, Principal: s.principal(claims, tokens)}
	scope, _ := claims.Get("scope").Text()
	if ticket.Principal == nil || scope != request.Route.Spec.Ticket.Scope {
		return nil, errInvalid
	}
	if err := ticket.readTimes(claims, request.Route.Spec.Ticket.TTL, now); err != nil {
		return nil, err
	}
	if !ticket.fits(claims, request) {
		return nil, errInvalid
	}
	return ticket, nil
}

func versionFor(request *facts.Values) int64 {
	if request.Request.Method == http.MethodPut {
		return uploadVersion
	}
	return version
}

// open returns a ticket's claims, or nil if its signature or version is wrong. It checks the signature before it decodes anything.
func (s *Signer) open(text string, wanted int64) *jsontree.Node {
	encoded, signature, _ := strings.Cut(text, ".")
	if len(text) > MaxBytes || !s.Keys.Verify(encoded, signature) {
		return nil
	}
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return nil
	}
	claims := jsontree.ParseClaims(payload)
	stated := claims.Get("pf_v")
	if number, ok := stated.WholeSeconds(); stated == nil && wanted != version || stated != nil && (!ok || number != wanted) {
		return nil
	}
	return claims
}

// principal returns the user that a ticket's claims name. It returns nil if they name no user, or if the API token that minted the ticket is gone.
func (s *Signer) principal(claims *jsontree.Node, tokens map[string]bundle.Token) *identity.Principal {
	text := func(claim string) string {
		if value, _ := claims.Get(claim).Text(); identity.Assertable(value) {
			return value
		}
		return ""
	}
	list := func(claim string) []string {
		return slices.DeleteFunc(claims.Get(claim).Texts(), func(name string) bool { return !identity.Assertable(name) })
	}
	principal := &identity.Principal{
		Credential: identity.Ticket,
		Derived:    true,
		Subject:    text("user_id"),
		Claims:     ground.Claims{Email: fold.Email(text("email")), Groups: list("groups"), Roles: list("roles"), Workspace: text("pf_workspace")},
		Session:    text("pf_session"),
		Omitted:    list("pf_omitted"),
	}
	principal.Issuer, principal.FromIssuer = claims.Get("pf_iss").Text()
	if minter := claims.Get("pf_token"); minter != nil {
		principal.Token, _ = minter.Text()
		token, exists := tokens[principal.Token]
		principal.TokenHash = token.Hash
		if !exists || token.Owner != principal.Subject || !s.Keys.Verify(tokenSeal(token.Hash), text("pf_seal")) {
			return nil
		}
	}
	if principal.Subject == "" {
		return nil
	}
	return principal
}

// tokenSeal returns the text to sign in order to bind a ticket to one API token, and not to a later token of the same name. The ticket carries
// only the signature, which keeps the token's hash out of URLs. The colon keeps this text distinct from any ticket's payload.
func tokenSeal(hash string) string {
	return "token:" + hash
}

func (t *Ticket) readTimes(claims *jsontree.Node, ttl, now int64) error {
	var ok bool
	t.Expires, ok = claims.Get("exp").WholeSeconds()
	if !ok {
		return errInvalid
	}
	if now >= t.Expires {
		return errExpired
	}
	issuedAt := t.Expires - ttl
	if issuedAt > now+identity.Leeway {
		return errInvalid
	}
	if stated := claims.Get("iat"); stated != nil {
		issuedAt, ok = stated.Seconds()
		if !ok || issuedAt > now+identity.Leeway {
			return errInvalid
		}
	}
	t.Principal.DerivedAt = issuedAt
	// Use the JWT's issue time if it is earlier, so that a sign-out which ends the JWT also ends the tickets minted from it.
	if signedIn, stated := claims.Get("pf_iat").Seconds(); stated {
		issuedAt = min(issuedAt, signedIn)
	}
	t.Principal.IssuedAt = issuedAt
	return nil
}

func (t *Ticket) fits(claims *jsontree.Node, request *facts.Values) bool {
	if versionFor(request) == uploadVersion {
		bound, _ := claims.Get("pf_put").Text()
		return bound != "" && bound == uploadBinding(request, t.Principal.Subject)
	}
	if len(request.Route.Bind) > 0 {
		for claim, value := range request.Route.Bind {
			want, err := request.Fill(value, t.Principal.Subject)
			if got, ok := claims.Get(claim).Text(); err != nil || !ok || got != want {
				return false
			}
		}
		return true
	}
	path, _ := claims.Get("path").Text()
	if strings.HasSuffix(path, "/") && strings.HasPrefix(request.URL.Path, path) {
		t.Folder = path
	}
	return (t.Folder != "" || path == request.URL.Path) && fitsQuery(claims.Get("query"), request)
}

// uploadBinding returns a digest of a PUT's path and of every other value that the route reads from the request. It returns "" if the
// request is malformed.
func uploadBinding(request *facts.Values, subject string) string {
	// Leave out the files that a protocol's handler would name: the path determines them, and the handler has not yet run when a ticket is verified.
	declared := facts.Values{Request: request.Request, URL: request.URL, Route: request.Route, Client: request.Client}
	named := declared.Gather(subject)
	if named.Malformed != nil {
		return ""
	}
	digest := sha256.New()
	fmt.Fprintf(digest, "%q %q", request.URL.Path, named.Targets)
	if selector := request.Route.Pattern.Selector; !selector.IsZero() {
		fmt.Fprintf(digest, " ?%s", selector)
	}
	for _, file := range named.Files {
		fmt.Fprintf(digest, " %q %q", file.Bucket, file.Path.Clean)
	}
	for _, claim := range slices.Sorted(maps.Keys(request.Route.Bind)) {
		value, err := request.Fill(request.Route.Bind[claim], subject)
		if err != nil {
			return ""
		}
		fmt.Fprintf(digest, " %q", value)
	}
	return base64.RawURLEncoding.EncodeToString(digest.Sum(nil))
}

// fitsQuery reports whether the ticket and the request agree on each query parameter that the route reads or depends on. A parameter absent from
// both agrees.
func fitsQuery(claimed *jsontree.Node, request *facts.Values) bool {
	values, err := request.QueryValues()
	if err != nil {
		return false
	}
	for _, name := range request.Route.QueryNames() {
		claim := claimed.Get(name)
		if claim == nil && request.URL.Query.Resembling(name) || claim != nil && !slices.Equal(claim.Texts(), values[name]) {
			return false
		}
	}
	return true
}
