package oidc

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/oauth2"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/provider"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

const (
	// An attempt's cookie is named attemptCookie plus one letter of attemptSlots. That bounds how many such cookies a browser holds,
	// however many tabs begin a sign-in at once.
	attemptCookie = bundle.LoginCookiePrefix + "_"
	attemptSlots  = "abcdefghijkl"
	// attemptBytes bounds the total size of the attempt cookies. The oldest attempts are dropped to stay within it.
	attemptBytes    = 3600
	attemptLifetime = 10 * time.Minute
	attemptPurpose  = "pinfold login attempt v1"
	statePurpose    = "pinfold login state v1"
	// maxNextInState keeps the state parameter within 512 characters, because providers limit its length.
	maxNextInState = 350
)

// attempt is a sign-in that is under way. The browser keeps it in an encrypted cookie, so that any pod can finish the sign-in.
type attempt struct {
	State    string `json:"s"`
	Nonce    string `json:"n"`
	Verifier string `json:"v"`
	// Issuer is the ID of the issuer at which the user is signing in.
	Issuer string `json:"i"`
	Origin string `json:"o"`
	Next   string `json:"x"`
	// Began is when the attempt began, in microseconds since the Unix epoch.
	Began int64 `json:"t"`
	// CutOff is zero, unless this attempt asks the provider for a fresh login because the user was signed out. It is then the time of that sign-out.
	CutOff int64 `json:"c,omitzero"`

	cookie string
	size   int
}

// attempts returns the attempts in the request's cookies, newest first. An expired or unreadable attempt has an empty State.
func (p *Providers) attempts(c *feature.Call) (found []attempt) {
	for name, value := range c.Request.Headers.Cookies() {
		if !strings.HasPrefix(name, attemptCookie) || len(found) == 2*len(attemptSlots) || p.keys == nil {
			continue
		}
		var a attempt
		plain, _ := p.keys.Open(attemptPurpose, value)
		err := json.Unmarshal(plain, &a)
		if err != nil || c.Time.Sub(time.UnixMicro(a.Began)) > attemptLifetime {
			a = attempt{}
		}
		a.cookie = name
		a.size = len(name) + len(value)
		found = append(found, a)
	}
	slices.SortFunc(found, func(a, b attempt) int { return cmp.Compare(b.Began, a.Began) })
	return found
}

// setCookie returns the header that sets an attempt's cookie. An empty value deletes the cookie.
func (p *Providers) setCookie(name, value string) request.Header {
	age := int(attemptLifetime / time.Second)
	if value == "" {
		age = -1
	}
	return response.SetCookie(&http.Cookie{ //nolint:gosec // The Gate chooses Secure. SameSite is Lax because the callback comes from another site.
		Name: name, Value: value, Path: "/_pinfold/", MaxAge: age, HttpOnly: true, Secure: !p.env.Gate.Sessions.Insecure, SameSite: http.SameSiteLaxMode,
	})
}

// keep returns headers that store an attempt in a cookie and delete any older attempts that no longer fit.
func (p *Providers) keep(c *feature.Call, a *attempt) (headers request.Headers) {
	plain, _ := json.Marshal(a) // Encoding cannot fail: SafeNext has left only ASCII in Next.
	sealed := p.keys.Seal(attemptPurpose, plain)
	size := len(sealed)
	var kept, dropped []string
	for _, other := range p.attempts(c) {
		size += other.size
		if other.State != "" && size <= attemptBytes && len(kept) < len(attemptSlots)-1 {
			kept = append(kept, other.cookie)
		} else {
			dropped = append(dropped, other.cookie)
		}
	}
	name := ""
	// Pick cookie names round-robin. Tabs that begin at the same time cannot see each other's cookies, but still get different names this way.
	for name == "" || slices.Contains(kept, name) {
		name = attemptCookie + string(attemptSlots[p.lastSlot.Add(1)%uint64(len(attemptSlots))])
	}
	for _, other := range dropped {
		if other != name {
			headers = append(headers, p.setCookie(other, ""))
		}
	}
	return append(request.Headers{p.setCookie(name, sealed)}, headers...)
}

// newState returns an unguessable state parameter. It holds next, encrypted, so that the callback knows where the person was going even after
// the attempt's cookie is gone.
func (p *Providers) newState(next string) string {
	if len(next) > maxNextInState {
		next = "/"
	}
	return p.keys.Seal(statePurpose, []byte(next))
}

// nextInState returns the URL that newState put in a callback's state parameter, or "/".
func (p *Providers) nextInState(c *feature.Call) string {
	if p.keys == nil {
		return "/"
	}
	next, _ := p.keys.Open(statePurpose, c.URL.Query.First("state"))
	return site.SafeNext(c, string(next))
}

// Begin starts a sign-in by redirecting the browser to an issuer's provider. next must have passed site.SafeNext.
func (p *Providers) Begin(ctx context.Context, c *feature.Call, issuer *bundle.Issuer, next string) response.Response {
	return p.begin(ctx, c, &attempt{Issuer: issuer.ID(), Origin: c.Origin(), Next: next})
}

var refusedNoKeys = response.Unavailable("The keys for sessions are missing. Tell an administrator.")

func (p *Providers) begin(ctx context.Context, c *feature.Call, a *attempt) response.Response {
	if refusal := site.CheckCookies(c, a.Origin); refusal != nil {
		return failure(c, refusal, a.Next)
	}
	if p.keys == nil {
		return failure(c, refusedNoKeys, a.Next)
	}
	// Ignore the request's cancellation, or a browser that hangs up would be reported as an unreachable provider.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	client := p.client(a.Issuer)
	config, err := client.config(ctx, a.Origin)
	if err != nil {
		p.env.NoteProblem(client.issuer, idp.Unreachable, "error", err)
		return failure(c, response.Unavailable("The provider cannot be reached, or is not set up. Try again; if it lasts, tell an administrator."), a.Next)
	}
	a.State = p.newState(a.Next)
	a.Nonce = provider.NewNonce()
	a.Verifier = oauth2.GenerateVerifier()
	a.Began = c.Time.UnixMicro()
	// The last option with a given name wins, so add the Gate's configured parameters first, where they cannot override Pinfold's own.
	var options []oauth2.AuthCodeOption
	for name, value := range client.issuer.Login.Parameters {
		options = append(options, oauth2.SetAuthURLParam(name, value))
	}
	options = append(options, oauth2.S256ChallengeOption(a.Verifier), oauth2.SetAuthURLParam("nonce", a.Nonce))
	if a.CutOff != 0 {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"), oauth2.SetAuthURLParam("max_age", "0"))
	}
	return response.Redirect(http.StatusFound, config.AuthCodeURL(a.State, options...)).With(p.keep(c, a)...)
}

// failure shows a failed sign-in as a page with a link to try again. Redirecting to the login instead could loop.
func failure(c *feature.Call, refusal *response.Refusal, next string) response.Response {
	return page.Refusal(c.Policy.Gate, refusal, page.Notice{Title: "You could not be signed in", Link: site.LoginURL(next), Label: "Try again"})
}
