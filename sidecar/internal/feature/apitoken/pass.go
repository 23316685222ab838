package apitoken

import (
	"context"
	"encoding/base64"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// pass lets the token in Authorization go on to the app, if the policy marks that token as forwarded.
func (h *hashes) pass(ctx context.Context, c *feature.Call) {
	if !c.Policy.Gate.Forward.APITokens {
		return
	}
	secret := soleSecret(c.Request.Headers)
	if secret == "" {
		return
	}
	holder := h.authenticate(ctx, c, secret).Principal
	if holder == nil {
		return
	}
	token := c.Policy.Data.Tokens[holder.Token]
	if token.Forwarded && !slices.Contains(token.Roles, bundle.PausedRole) && c.MayPass(holder) {
		c.Passed.Token = secret
	}
}

// soleSecret returns the bearer token or the Basic password in Authorization. It returns "" if the header could hold anything more than
// that and a user name.
func soleSecret(headers request.Headers) string {
	bearer, err := headers.Bearer()
	if err != nil || bearer != "" {
		return bearer
	}
	value := headers.Only("authorization")
	username, password, _ := request.CutBasic(value)
	_, encoded, _ := strings.Cut(value, " ")
	if strings.Trim(encoded, " =") != base64.RawStdEncoding.EncodeToString([]byte(username+":"+password)) {
		return ""
	}
	return password
}
