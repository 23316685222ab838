package selfservice

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const displayPrefixLength = 8

type tokenRequest struct {
	endpoint.Lifetime

	Name    string         `json:"name"`
	Scope   string         `json:"scope"`
	Files   []writes.Files `json:"files"`
	Targets []string       `json:"targets"`
}

type tokenView struct {
	ownerSubjectsView

	ID            string         `json:"id"`
	Name          string         `json:"name"`
	Token         string         `json:"token,omitzero"`
	DisplayPrefix string         `json:"display_prefix"`
	Scope         string         `json:"scope"`
	Files         []writes.Files `json:"files,omitempty"`
	Workspace     string         `json:"workspace,omitzero"`
	CreatedAt     time.Time      `json:"created_at"`
	ExpiresAt     time.Time      `json:"expires_at"`
	LastUsed      *time.Time     `json:"last_used"`
}

// Key orders tokens by age: a token's ID begins with its creation time.
func (t tokenView) Key() string { return t.ID }

func describeToken(c *feature.Call, id string) tokenView {
	token := c.Policy.Data.Tokens[id]
	view := tokenView{
		ID: id, Name: token.DisplayName, DisplayPrefix: token.DisplayPrefix, Scope: token.Scope, Workspace: token.Workspace,
		CreatedAt: endpoint.Time(token.IssuedAt), ExpiresAt: endpoint.Time(token.ExpiresAt), ownerSubjectsView: describeOwnerSubjects(c, token.OwnerSubjects),
	}
	for _, files := range token.Files {
		view.Files = append(view.Files, endpoint.FilesOf(files))
	}
	return view
}

// refusedEndedAtOnce means that the caller's sign-in ended while a token or Share was being made, so the token or Share never worked.
var refusedEndedAtOnce = response.Unauthorized(errors.New("your sign-in ended just now, and with it what you made: sign in again"))

// isLive reports whether a token or Share of the caller has neither expired nor been ended by a sign-out.
func isLive(c *feature.Call, issuedAt, expiresAt int64) bool {
	return issuedAt > c.SignOuts.Lookup(c.Principal().Subject).TokenCutOff && (expiresAt == 0 || expiresAt > c.Time.Unix())
}

func (s *service) listTokens(ctx context.Context, c *feature.Call) (views []tokenView, _ *response.Refusal) {
	for _, id := range c.Policy.Data.Owned[c.Principal().Subject].Tokens {
		if token := c.Policy.Data.Tokens[id]; isLive(c, token.IssuedAt, token.ExpiresAt) {
			view := describeToken(c, id)
			view.LastUsed = s.usage.last(ctx, c.Policy.Store, id)
			views = append(views, view)
		}
	}
	return views, nil
}

func (s *service) createToken(ctx context.Context, c *feature.Call, in tokenRequest) (view tokenView, refusal *response.Refusal) {
	defer func() { c.Record(audit.EventTokenCreate, c.Principal().Subject, view.ID, refusal) }()
	secret := writes.NewSecret(writes.TokenPrefix)
	token := &writes.Token{
		Hash: writes.Hash(secret), DisplayName: strings.TrimSpace(in.Name), DisplayPrefix: secret[:displayPrefixLength],
		Scope: cmp.Or(in.Scope, "read"), Workspace: c.Principal().Workspace, Targets: in.Targets, Files: in.Files,
	}
	token.ExpiresIn, refusal = in.Check()
	if refusal != nil {
		return view, refusal
	}
	subjects, refusal := tokenSubjects(ctx, c, token.Files)
	if refusal != nil {
		return view, refusal
	}
	token.Owner = signInWith(c.Principal(), subjects)
	reply, refusal := c.Write(ctx, writes.Request{CreateToken: token}, func(data *bundle.Data, reply writes.Reply) bool {
		_, known := data.TokenHashes[token.Hash]
		return known && endedTokensAreGone(data, reply)
	})
	if refusal != nil {
		return view, refusal
	}
	if made, works := c.Policy.Data.Tokens[reply.Name]; !works || !isLive(c, made.IssuedAt, 0) {
		return view, refusedEndedAtOnce
	}
	view = describeToken(c, reply.Name)
	view.Token = secret
	return view, nil
}

// tokenSubjects returns the keys, such as group:staff, that give the caller access to a new token's files. If files is nil, it covers all their files.
func tokenSubjects(ctx context.Context, c *feature.Call, files []writes.Files) (subjects []string, _ *response.Refusal) {
	if files != nil {
		answer, refusal := giving(ctx, c, files)
		if refusal != nil || !answer.ByToken {
			return nil, cmp.Or(refusal, refusedGift)
		}
		return answer.Subjects, nil
	}
	profile, err := c.Policy.Authorizer.Profile(ctx, c.Principal(), c.Time.Unix())
	if err != nil {
		return nil, c.InternalError(err)
	}
	for _, held := range profile.Holdings {
		subjects = append(subjects, held.Needs...)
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
