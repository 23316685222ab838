package oidc

import (
	"context"
	"net/url"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// logoutRoom is what a logout's URL and the Gate's response headers may take together. nginx by default takes 4 KiB
// of an answer's headers, and the rest of that is for cookies and Envoy's own.
const logoutRoom = 3300

// LogoutURL returns where a session that has ended goes to end the provider's too, or "".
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
	kept, _ := p.openTokens(s) // Without them there is no hint.
	query := target.Query()
	query.Set("client_id", c.issuer.Login.ClientID)
	query.Set("post_logout_redirect_uri", back)
	if kept.areCognitos() {
		query.Set("logout_uri", back)
	}
	target.RawQuery = query.Encode()
	plain := target.String()
	// Dex and Zitadel refuse the whole logout for a hint whose key they have withdrawn.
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

// endSessionEndpoint returns nil if the provider has none or cannot be asked, and reports that.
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
	endpoint, _ := url.Parse(found.EndSession) // Check has parsed it.
	endpoint.Fragment = ""
	return endpoint
}

func (p *Providers) responseHeaderBytes() (size int) {
	for _, header := range p.env.ResponseHeaders {
		size += len(header.Name) + len(": \r\n") + len(header.Value)
	}
	return size
}

// areCognitos reports whether Cognito issued the tokens. It lists an end_session_endpoint, but reads the way back
// from logout_uri.
func (t tokens) areCognitos() bool {
	claims := t.firstClaims()
	use, _ := claims.Get("token_use").Text()
	return use == "id" || claims.Get("cognito:username") != nil
}
