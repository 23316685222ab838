package jwt

import (
	"context"
	"errors"
	"slices"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Users authenticates the users of one Gate by their JWTs.
type Users struct {
	*Verifier

	locations []bundle.Location
	// strips is the Gate's stripJWT, and passes is its forward.queryJWT.
	strips, passes bool
}

// New returns the Users of a Gate, and starts fetching the keys of the Gate's issuers.
func New(env *feature.Env) *Users {
	sets := lifetime.Keep(env.GateScope, func() *KeySets { return NewKeySets(env.Log) })
	verifier := NewVerifier(env.Gate, env.Secrets, sets, lifetime.Keep(env.HostScope, newCache), env.MaxAge)
	return &Users{Verifier: verifier, locations: env.Gate.JWTFrom, strips: env.Gate.StripJWT, passes: env.Gate.Forward.QueryJWT}
}

// Feature returns the feature that authenticates JWTs. It treats every bearer token as a JWT, so list it after the other token features.
func (u *Users) Feature() feature.Feature {
	f := feature.Feature{Bearer: u.authenticate, Authenticators: u.Authenticators(), Secrets: feature.Secrets{Query: u.isParameter}}
	if u.passes {
		f.Pass = u.pass
	}
	if u.strips {
		f.Secrets.Token = isJWT
	}
	return f
}

func isJWT(_ *feature.Call, word string) bool {
	_, ok := split(word)
	return ok
}

// Authenticators returns an Authenticator for each cookie, query parameter or header in the Gate's jwtFrom.
func (u *Users) Authenticators() []feature.Authenticator {
	var authenticators []feature.Authenticator
	for _, location := range u.locations {
		authenticators = append(authenticators, func(ctx context.Context, c *feature.Call, _ int) feature.Credential {
			return u.authenticateAt(ctx, c, location)
		})
	}
	return authenticators
}

func (u *Users) authenticate(ctx context.Context, c *feature.Call, text string) feature.Credential {
	user, err := u.Verify(ctx, text, c.Time.Unix())
	if err == nil {
		err = checkUnknown(c.Policy.Env, user)
	}
	if err == nil {
		return feature.Credential{Principal: user}
	}
	refusal := response.Unauthorized(err)
	if errors.Is(err, ErrNoKeys) {
		refusal = response.Unavailable(response.Sentence(err))
	}
	refusal.Reason = Reason(err)
	return feature.Credential{Refusal: refusal}
}

var errWithheld = errors.New("the JWT's issuer has left out claims that this Gate's rules go by: have it list fewer groups, so that they fit")

// checkUnknown logs a problem if the issuer left claims out of a user's JWT, and fails if the Gate's custom Rego reads those claims.
func checkUnknown(env *feature.Env, user *identity.Principal) error {
	if len(user.Unknown) == 0 {
		return nil
	}
	for i := range env.Gate.Issuers {
		if issuer := &env.Gate.Issuers[i]; issuer.ID() == user.Issuer {
			env.NoteProblem(issuer, idp.UnreadClaims, "claims", user.Unknown, "error", "a JWT says that they are kept elsewhere, as _claim_names does for too many groups")
			break
		}
	}
	if env.RegoReads(user.Unknown) {
		return errWithheld
	}
	return nil
}

func (u *Users) authenticateAt(ctx context.Context, c *feature.Call, location bundle.Location) feature.Credential {
	values, place := valuesAt(c, location)
	text, refusal := feature.Sole(values)
	if text == "" {
		return feature.Credential{Refusal: refusal}
	}
	if place == identity.InCookie {
		text = request.DecodeCookie(text)
	}
	text, _ = request.CutBearer(text)
	credential := u.authenticate(ctx, c, text)
	if credential.Principal != nil {
		credential.Principal.Place = place
	}
	return credential
}

func valuesAt(c *feature.Call, location bundle.Location) ([]string, identity.Place) {
	switch {
	case location.Cookie != "":
		return c.Request.Headers.CookieValues(location.Cookie), identity.InCookie
	case location.Query != "":
		return c.URL.Query.Values(location.Query), identity.InQuery
	}
	return slices.Collect(c.Request.Headers.All(location.Header)), identity.InOtherHeader
}

func (u *Users) isParameter(_ *feature.Call, pair request.Pair) bool {
	return slices.ContainsFunc(u.locations, func(l bundle.Location) bool { return l.Query != "" && l.Query == pair.Name })
}

// pass lets one JWT in the query go on to the app.
func (u *Users) pass(ctx context.Context, c *feature.Call) {
	for _, location := range u.locations {
		if location.Query == "" {
			continue
		}
		if user := u.authenticateAt(ctx, c, location).Principal; user != nil && c.MayPass(user) {
			// A parameter whose value cannot be decoded was not verified. The others of this name are all equal.
			i := slices.IndexFunc(c.URL.Query, func(pair request.Pair) bool {
				_, err := pair.Value()
				return pair.Name == location.Query && err == nil
			})
			c.Passed.Parameter = c.URL.Query[i]
			return
		}
	}
}
