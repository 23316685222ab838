package ticket

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Minted is the JSON response that carries a new ticket.
type Minted struct {
	Ticket    string `json:"ticket"`
	ExpiresIn int64  `json:"expires_in"`
	URL       string `json:"url"`
	ExpiresAt string `json:"expires_at"`
}

// payload holds the claims that any ticket may have. Mint adds the claims from bindingClaims to the same JSON object.
type payload struct {
	Version   int64    `json:"pf_v"`
	Scope     string   `json:"scope"`
	UserID    string   `json:"user_id"`
	IssuedAt  int64    `json:"iat"`
	Expires   int64    `json:"exp"`
	Email     string   `json:"email,omitempty"`
	Groups    []string `json:"groups,omitempty"`
	Roles     []string `json:"roles,omitempty"`
	Workspace string   `json:"pf_workspace,omitempty"`
	Token     string   `json:"pf_token,omitempty"`
	Seal      string   `json:"pf_seal,omitempty"`
	Session   string   `json:"pf_session,omitempty"`
	Omitted   []string `json:"pf_omitted,omitempty"`
	// Issuer and SignedIn are the issuer and issue time of the minting user's JWT or session. They are unset for other callers, such as API tokens.
	Issuer   *string `json:"pf_iss,omitzero"`
	SignedIn int64   `json:"pf_iat,omitzero"`
}

// queryValue holds a query parameter's values. It is encoded as a JSON string if there is one value, and otherwise as an array.
type queryValue []string

func (v queryValue) MarshalJSONTo(encoder *jsontext.Encoder) error {
	if len(v) == 1 {
		return json.MarshalEncode(encoder, v[0])
	}
	return json.MarshalEncode(encoder, []string(v))
}

// Mint returns a ticket for the target request, whose route must accept tickets. principal must have only the claims that the ticket
// should carry. Mint's errors are safe to show to the client.
func (s *Signer) Mint(principal *identity.Principal, target *facts.Values, now int64) (*Minted, error) {
	spec := target.Route.Spec.Ticket
	claims := payload{
		Version: versionFor(target), Scope: spec.Scope, UserID: principal.Subject, IssuedAt: now, Expires: now + spec.TTL,
		Email: principal.Email, Groups: principal.Groups, Roles: principal.Roles, Workspace: principal.Workspace, Token: principal.Token,
		Session: principal.Session, Omitted: principal.Omitted,
	}
	if principal.FromIssuer {
		claims.Issuer = &principal.Issuer
		claims.SignedIn = principal.IssuedAt
	}
	if principal.Token != "" {
		claims.Seal = s.Keys.Sign(tokenSeal(principal.TokenHash))
	}
	binding, err := bindingClaims(target, principal.Subject)
	if err != nil {
		return nil, err
	}
	common, commonErr := json.Marshal(claims)
	bound, boundErr := json.Marshal(binding, json.Deterministic(true))
	if commonErr != nil || boundErr != nil {
		return nil, errNotText
	}
	encoded := base64.RawURLEncoding.EncodeToString(joinObjects(common, bound))
	text := encoded + "." + s.Keys.Sign(encoded)
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("the ticket would be longer than %d bytes: use a shorter URL", MaxBytes)
	}
	return &Minted{
		Ticket:    text,
		ExpiresIn: spec.TTL,
		URL:       request.Target(target.URL.RawPath, append(slices.Clip(target.URL.Query), request.NewPair(Parameter, text))),
		ExpiresAt: time.Unix(claims.Expires, 0).UTC().Format(time.RFC3339),
	}, nil
}

var errNotText = errors.New("a value for the ticket is not UTF-8: send UTF-8")

// bindingClaims returns the claims that bind a ticket to its URL, as a value that encodes to a JSON object.
func bindingClaims(target *facts.Values, subject string) (any, error) {
	if versionFor(target) == uploadVersion {
		return map[string]string{"pf_put": uploadBinding(target, subject)}, nil
	}
	if len(target.Route.Bind) == 0 {
		values, err := target.QueryValues()
		if err != nil {
			return nil, err
		}
		query := make(map[string]queryValue, len(values))
		for name, value := range values {
			query[name] = value
		}
		return struct {
			Path  string                `json:"path"`
			Query map[string]queryValue `json:"query,omitempty"`
		}{target.URL.Path, query}, nil
	}
	bound := map[string]string{}
	for claim, value := range target.Route.Bind {
		var err error
		bound[claim], err = target.Fill(value, subject)
		if err != nil {
			return nil, err
		}
	}
	// The payload's user_id is always the caller, so drop any user_id that came from the URL.
	delete(bound, "user_id")
	return bound, nil
}

// joinObjects merges two compact JSON objects into one object. first must not be empty.
func joinObjects(first, second []byte) []byte {
	if string(second) == "{}" {
		return first
	}
	return append(append(first[:len(first)-1], ','), second[1:]...)
}

var (
	errTakesNoTickets = errors.New("that URL takes no tickets: mint one for a route that accepts them")
	errHasTicket      = errors.New("that URL has a ticket already: leave it out")
)

// serveMint returns a ticket for a URL if the caller may request that URL. Otherwise it returns the refusal that the URL would give.
func (s *Signer) serveMint(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	target, refusal := mintTarget(c)
	if refusal != nil {
		return response.Response{}, refusal
	}
	if refusal := c.AuthorizeMint(ctx, target); refusal != nil {
		return response.Response{}, refusal
	}
	if s.Keys == nil {
		return response.Response{}, refusedNoKeys
	}
	minted, err := s.Mint(carried(c), target, c.Time.Unix())
	if err != nil {
		return response.Response{}, response.Malformed(err)
	}
	entry := c.Entry(audit.EventMint)
	entry.TicketPath = target.URL.RawPath
	c.Audit.Event(entry)
	c.Metrics.Mints.Inc()
	resp := response.JSON(http.StatusOK, minted)
	resp.Headers = resp.Headers.WithDefaults(c.Route.ResponseHeaders)
	return resp, nil
}

// carried returns a copy of the caller's Principal for a new ticket. The copy keeps only the claims that Rego needed to allow the request, and its
// Omitted field names the claims left incomplete. A claim that custom Rego reads is always kept in full.
func carried(c *feature.Call) *identity.Principal {
	whole := c.Principal()
	needed := c.Decision().Carry
	principal := *whole
	principal.Email = needed.Email
	principal.Groups = needed.Groups
	principal.Roles = needed.Roles
	note := func(claim string, isOmitted bool) {
		if custom := c.Policy.Gate.Custom; isOmitted && (custom == nil || !slices.Contains(custom.Reads, claim)) {
			principal.Omitted = append(principal.Omitted, claim)
		}
	}
	lacksEmail := needed.Email != whole.Email || whole.IsUnknown(ground.EmailClaim)
	lacksGroups := len(needed.Groups) < len(whole.Groups) || whole.IsUnknown(ground.GroupsClaim)
	lacksRoles := len(needed.Roles) < len(whole.Roles) || whole.IsUnknown(ground.RolesClaim)
	note(ground.EmailClaim, lacksEmail)
	note(ground.GroupsClaim, lacksGroups)
	// A Permit can give a role to an email or a group, so an incomplete email or list of groups makes the roles incomplete too.
	note(ground.RolesClaim, lacksRoles || lacksEmail || lacksGroups)
	return &principal
}

// mintTarget builds the request that the caller wants a ticket for.
func mintTarget(c *feature.Call) (*facts.Values, *response.Refusal) {
	text, err := mintURL(c)
	if err != nil {
		return nil, response.Malformed(err)
	}
	url, err := request.ParseURL(request.Escape(text, isEncodedByBrowsers))
	if err != nil {
		return nil, response.Malformed(err)
	}
	method, err := mintMethod(c)
	if err != nil {
		return nil, response.Malformed(err)
	}
	found, refusal := c.Policy.Routes.Find(method, url)
	switch {
	case refusal != nil:
		return nil, refusal
	case found.Spec.Ticket == nil:
		return nil, response.Malformed(errTakesNoTickets)
	case slices.ContainsFunc(url.Query, func(pair request.Pair) bool { return pair.Name == Parameter }):
		return nil, response.Malformed(errHasTicket)
	}
	wanted := &request.Request{Method: method, Host: c.Request.Host, Headers: c.Request.Headers, Proxy: request.Proxy{JoinsHeaders: c.Request.Proxy.JoinsHeaders}}
	return &facts.Values{Request: wanted, URL: url, Route: found, Client: c.Client}, nil
}

func mintMethod(c *feature.Call) (string, error) {
	if c.Route.Mint != nil {
		return cmp.Or(c.Route.Spec.MintMethod, http.MethodGet), nil
	}
	method, err := c.Value(template.Ref{Source: template.Body, Name: "method"}, "")
	method = strings.ToUpper(method)
	switch {
	case errors.Is(err, request.ErrMissing), method == http.MethodGet, method == http.MethodHead:
		return http.MethodGet, nil
	case method == http.MethodPut:
		return method, nil
	}
	return "", errors.New("a ticket's method is GET or PUT: send one of those, or none")
}

func isEncodedByBrowsers(b byte) bool {
	return b <= ' ' || b > '~' || strings.IndexByte("\"<>\\`", b) >= 0
}

func mintURL(c *feature.Call) (string, error) {
	if c.Route.Mint == nil {
		return c.Value(template.Ref{Source: template.Body, Name: "url"}, c.Principal().Subject)
	}
	return c.Route.Mint.Fill(func(ref template.Ref) (string, error) {
		value, err := c.Value(ref, c.Principal().Subject)
		if err != nil {
			return "", err
		}
		if index, _ := c.Route.Pattern.Index(ref.Name); ref.Source == template.Path && c.Route.Pattern.Segments[index].Kind == pattern.Rest {
			// The value matched a {name...} wildcard, so its slashes separate segments and must stay unescaped.
			return request.EscapePath(value), nil
		}
		if value == "" && !ref.HasDefault {
			// An empty value at the end of a path would turn a ticket for one file into a ticket for the whole folder.
			return "", fmt.Errorf("the value %s is empty: send one", ref)
		}
		return request.EscapeValue(value), nil
	})
}
