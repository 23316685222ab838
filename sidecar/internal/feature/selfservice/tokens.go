package selfservice

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// displayedLength is how many of a token's random characters its display prefix shows.
const displayedLength = 8

type tokenRequest struct {
	endpoint.Lifetime
	Name    string         `json:"name"`
	Scope   string         `json:"scope"`
	Files   []writes.Files `json:"files"`
	Targets []string       `json:"targets"`
	Roles   []string       `json:"roles"`
}

// refusedEndedAtOnce means that the caller's sign-in ended while a token or Share was being made, so the token or Share never worked.
var refusedEndedAtOnce = response.Unauthorized(errors.New("your sign-in ended just now, and with it what you made: sign in again"))

func listTokens(ctx context.Context, c *feature.Call) ([]inventory.Token, *response.Refusal) {
	return inventory.TokensOf(ctx, c, c.Principal().Subject), nil
}

func createToken(ctx context.Context, c *feature.Call, in tokenRequest) (view inventory.Token, refusal *response.Refusal) {
	defer func() { c.Record(audit.EventTokenCreate, c.Principal().Subject, view.ID, refusal) }()
	secret := writes.NewSecret(writes.TokenPrefix)
	token := &writes.Token{
		Hash: writes.Hash(secret), DisplayName: strings.TrimSpace(in.Name), DisplayPrefix: secret[:len(writes.TokenPrefix)+displayedLength],
		Scope: cmp.Or(in.Scope, "read"), Workspace: c.Principal().Workspace, Targets: in.Targets, Files: in.Files, Roles: in.Roles,
	}
	token.ExpiresIn, refusal = in.Check()
	if refusal != nil {
		return view, refusal
	}
	forFiles, filesRefusal := subjectsForFiles(ctx, c, token.Files)
	forRoles, rolesRefusal := subjectsForRoles(ctx, c, token.Roles)
	if refusal := cmp.Or(filesRefusal, rolesRefusal); refusal != nil {
		return view, refusal
	}
	token.Owner = signInWith(c.Principal(), append(forFiles, forRoles...))
	reply, refusal := c.Write(ctx, writes.Request{CreateToken: token}, func(data *bundle.Data, reply writes.Reply) bool {
		_, known := data.TokenHashes[token.Hash]
		return known && endedTokensAreGone(data, reply)
	})
	if refusal != nil {
		return view, refusal
	}
	if made, works := c.Policy.Data.Tokens[reply.Name]; !works || !inventory.IsLive(c, made.Owner, made.IssuedAt, 0) {
		return view, refusedEndedAtOnce
	}
	view = inventory.DescribeToken(c, reply.Name)
	view.Token = secret
	return view, nil
}

// subjectsForFiles returns the keys, such as group:staff, that give the caller access to a new token's files. If files is nil, it covers all their files.
func subjectsForFiles(ctx context.Context, c *feature.Call, files []writes.Files) (subjects []string, _ *response.Refusal) {
	if files != nil {
		answer, refusal := giving(ctx, c, files, tokenOperations)
		if refusal != nil || !answer.ByToken {
			return nil, cmp.Or(refusal, refusedGift)
		}
		return answer.Subjects, nil
	}
	holdings, refusal := inventory.Of(ctx, c, c.Principal())
	for _, root := range holdings.Roots {
		subjects = append(subjects, root.Needs...)
	}
	return subjects, refusal
}

var refusedRole = response.Refuse(http.StatusForbidden, "ROLE_NOT_GRANTABLE", "A token can carry only a role that you were given at this site. Leave the others out.")

// subjectsForRoles returns the keys by which Permits give the caller the roles of a new token. It refuses any other role.
func subjectsForRoles(ctx context.Context, c *feature.Call, roles []string) (subjects []string, _ *response.Refusal) {
	if len(roles) == 0 {
		return nil, nil
	}
	holdings, refusal := inventory.Of(ctx, c, c.Principal())
	for _, role := range roles {
		before := len(subjects)
		for _, permitted := range holdings.Permitted {
			if permitted.Role == role {
				subjects = append(subjects, permitted.Subject)
			}
		}
		if len(subjects) == before {
			return nil, cmp.Or(refusal, refusedRole)
		}
	}
	return subjects, nil
}

func endedTokensAreGone(data *bundle.Data, reply writes.Reply) bool {
	return !slices.ContainsFunc(reply.Ended, func(name string) bool { return data.Tokens[name].Hash != "" })
}

// endTokens ends the caller's token with the given ID. An empty id ends all tokens that the caller made at this Gate.
func endTokens(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	event := audit.EventTokenRevoke
	if id == "" {
		event = audit.EventTokenRevokeAll
	}
	_, refusal := c.Write(ctx, writes.Request{EndTokens: &writes.End{Name: id}}, endedTokensAreGone)
	c.Record(event, c.Principal().Subject, id, refusal)
	return refusal
}
