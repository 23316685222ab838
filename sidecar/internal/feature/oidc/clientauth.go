package oidc

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"slices"

	"golang.org/x/oauth2"
)

// config returns the client's oauth2 settings.
func (c *client) config(ctx context.Context, origin string) (*oauth2.Config, error) {
	login := c.issuer.Login
	if login.ClientSecret != "" && c.secret == "" {
		return nil, errors.New("the Secret that clientSecretRef names is missing")
	}
	found, err := c.discover(ctx)
	if err != nil {
		return nil, err
	}
	// Set the auth style explicitly. Otherwise package oauth2 would try the other style after any error, and so send a spent code twice.
	style := oauth2.AuthStyleInHeader
	onlyInForm := slices.Contains(found.AuthMethods, "client_secret_post") && !slices.Contains(found.AuthMethods, "client_secret_basic")
	if c.secret == "" || onlyInForm || c.secretInForm.Load() {
		style = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{
		ClientID: login.ClientID, ClientSecret: c.secret, Scopes: login.Scopes, RedirectURL: origin + "/_pinfold/callback",
		Endpoint: oauth2.Endpoint{AuthURL: found.Authorization, TokenURL: found.Token, AuthStyle: style},
	}, nil
}

// askForTokens calls the token endpoint through ask. If the provider refuses the client itself, askForTokens tries once more with the secret in
// the other place, because discovery does not say which place one client is registered for. Such a refusal spends no code or refresh token.
func (c *client) askForTokens(ctx context.Context, origin string, ask func(context.Context, *oauth2.Config) (*oauth2.Token, error)) (*oauth2.Token, error) {
	config, err := c.config(ctx, origin)
	if err != nil {
		return nil, err
	}
	// The context gives package oauth2 an HTTP client that trusts the provider's CA.
	ctx = context.WithValue(ctx, oauth2.HTTPClient, c.http)
	token, firstErr := ask(ctx, config)
	if c.secret == "" || !refusesClient(firstErr) {
		return token, firstErr
	}
	inForm := config.Endpoint.AuthStyle == oauth2.AuthStyleInHeader
	config.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	if inForm {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	token, err = ask(ctx, config)
	if refusesClient(err) {
		return nil, firstErr
	}
	if err == nil {
		c.secretInForm.Store(inForm)
	}
	return token, err
}

// namesClient matches the description of an error that is about the client's ID or secret.
var namesClient = regexp.MustCompile(`(?i)client[ _](?:id|secret)`)

// refusesClient reports whether err is a token endpoint's answer that it could not authenticate the client. The standard code is invalid_client,
// but some providers only answer 401, or say that a parameter is missing.
func refusesClient(err error) bool {
	answer, answered := errors.AsType[*oauth2.RetrieveError](err)
	if !answered {
		return false
	}
	switch answer.ErrorCode {
	case "invalid_grant":
		return false
	case "invalid_client", "unauthorized_client":
		return true
	}
	return answer.Response.StatusCode == http.StatusUnauthorized || answer.ErrorCode == "invalid_request" && namesClient.MatchString(answer.ErrorDescription)
}
