package oidc

import (
	"context"
	"net/url"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// logoutRoom bounds the bytes of a logout URL plus the Gate's response headers. By default nginx accepts 4 KiB of response headers,
// and the remainder is left for cookies and Envoy's own headers.
const logoutRoom = 3300

// LogoutURL returns the provider's URL for logging out a session's user, or "" if there is no such URL. back is where the user returns afterwards.
func (p *Providers) LogoutURL(ctx context.Context, s *store.Session, back string) string {
	c := p.client(s.Issuer)
	if c == nil || s.Login == nil {
		return ""
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	target := p.endSessionEndpoint(ctx, c)
	if target == nil {
		return ""
	}
	kept, _ := p.openTokens(s) // If the tokens cannot be read, the URL gets no id_token_hint.
	query := target.Query()
	query.Set("client_id", c.issuer.Login.ClientID)
	query.Set("post_logout_redirect_uri", back)
	if kept.areCognitos() {
		query.Set("logout_uri", back)
	}
	target.RawQuery = query.Encode()
	plain := target.String()
	// Send the ID token as a hint only if it still verifies. Dex and Zitadel refuse a logout whose hint was signed by a withdrawn key.
	if _, err := c.verifier.SignedBy(ctx, c.issuer, kept.ID); err != nil {
		return plain
	}
	hinted := plain + "&id_token_hint=" + url.QueryEscape(kept.ID)
	if len(hinted)+p.responseHeaderBytes() > logoutRoom {
		p.env.NoteProblem(c.issuer, idp.LongIDToken)
		return plain
	}
	return hinted
}

// endSessionEndpoint returns the provider's logout endpoint. If there is none, or discovery fails, it reports a problem and returns nil.
func (p *Providers) endSessionEndpoint(ctx context.Context, c *client) *url.URL {
	found, err := c.discover(ctx)
	if err != nil {
		p.env.NoteProblem(c.issuer, idp.Unreachable, "error", err)
		return nil
	}
	if found.Check(found.EndSession) != nil {
		p.env.NoteProblem(c.issuer, idp.NoLogout)
		return nil
	}
	endpoint, _ := url.Parse(found.EndSession) // Check has already parsed this URL.
	endpoint.Fragment = ""
	return endpoint
}

func (p *Providers) responseHeaderBytes() (size int) {
	for _, header := range p.env.ResponseHeaders {
		size += len(header.Name) + len(": \r\n") + len(header.Value)
	}
	return size
}

// areCognitos reports whether Amazon Cognito issued the tokens. Cognito lists an end_session_endpoint, but reads the return URL from
// the nonstandard parameter logout_uri.
func (t tokens) areCognitos() bool {
	claims := t.firstClaims()
	use, _ := claims.Get("token_use").Text()
	return use == "id" || claims.Get("cognito:username") != nil
}
