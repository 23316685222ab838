package inventory

import (
	"context"
	"slices"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
)

// Token describes an API token that its owner made at this Gate.
type Token struct {
	OwnerSubjects
	ID   string `json:"id"`
	Name string `json:"name"`
	// Token is set only in the response that creates the token.
	Token         string         `json:"token,omitzero"`
	DisplayPrefix string         `json:"display_prefix"`
	Scope         string         `json:"scope"`
	Files         []writes.Files `json:"files,omitempty"`
	Roles         []string       `json:"roles,omitempty"`
	Workspace     string         `json:"workspace,omitzero"`
	CreatedAt     time.Time      `json:"created_at"`
	ExpiresAt     time.Time      `json:"expires_at"`
	LastUsed      *time.Time     `json:"last_used"`
}

// Key orders tokens by age: a token's ID begins with its creation time.
func (t Token) Key() string { return t.ID }

// DescribeToken describes the token with the given ID, without its last use.
func DescribeToken(c *feature.Call, id string) Token {
	token := c.Policy.Data.Tokens[id]
	view := Token{
		ID: id, Name: token.DisplayName, DisplayPrefix: token.DisplayPrefix, Scope: token.Scope, Workspace: token.Workspace,
		CreatedAt: endpoint.Time(token.IssuedAt), ExpiresAt: endpoint.Time(token.ExpiresAt), OwnerSubjects: DescribeOwnerSubjects(c, token.OwnerSubjects),
	}
	// The compiler marks a token with roles that no user can have.
	view.Roles = slices.DeleteFunc(slices.Clone(token.Roles), func(role string) bool { return !identity.Assertable(role) })
	for _, files := range token.Files {
		view.Files = append(view.Files, endpoint.FilesOf(files))
	}
	return view
}

// TokensOf returns the live tokens that a user has made at this Gate.
func TokensOf(ctx context.Context, c *feature.Call, user string) (tokens []Token) {
	for _, id := range c.Policy.Data.Owned[user].Tokens {
		if token := c.Policy.Data.Tokens[id]; IsLive(c, user, token.IssuedAt, token.ExpiresAt) {
			view := DescribeToken(c, id)
			view.LastUsed = usageOf(c.Services).last(ctx, c.Policy.Store, id)
			tokens = append(tokens, view)
		}
	}
	return tokens
}

// Reach says in words what the token can do, as in "view alice/trip".
func (t *Token) Reach() string {
	var reach []string
	for _, files := range t.Files {
		operations := files.Operations
		if t.Scope == "read" {
			operations = slices.DeleteFunc(slices.Clone(operations), func(operation string) bool { return operation != "list" && operation != "read" })
		}
		reach = append(reach, Access(operations)+", only in "+Title(locate.Place{Bucket: files.Bucket, Path: files.Root}))
	}
	if reach != nil {
		return Join(reach)
	}
	return map[string]string{
		"read": "view everything", "write": "view and change everything", "full": "do everything", "agency": "act on its listed targets",
	}[t.Scope]
}

// Row describes the token for a page.
func (t *Token) Row(c *feature.Call) page.Row {
	row := page.Row{ID: t.ID, Icon: "key", Title: t.Name, Tags: t.Roles, Warning: t.Lapse()}
	row.Add("Can " + t.Reach())
	row.Add(t.DisplayPrefix + "…")
	if t.LastUsed == nil {
		row.Add("not used yet")
	} else {
		row.AddTime("last used", *t.LastUsed)
	}
	row.AddTime("until", t.ExpiresAt)
	if slices.Contains(c.Policy.Data.Tokens[t.ID].Roles, bundle.PausedRole) {
		row.Warning = &page.Fact{Text: "This does not work, because an administrator has paused it."}
	}
	return row
}

// OwnerSubjects lists the owner's groups and email that give a token or Share its access. Until is when they stop giving access.
type OwnerSubjects struct {
	Subjects []writes.Subject `json:"owner_subjects,omitempty"`
	Until    time.Time        `json:"owner_subjects_expire_at,omitzero"`
}

// SubjectKeys returns the keys, such as group:staff, of the recorded groups and email. It omits bundle.ClaimsMark, which is only a marker.
func SubjectKeys(recorded bundle.OwnerSubjects) []string {
	return slices.DeleteFunc(slices.Clone(recorded.OwnerSubjects), func(key string) bool { return key == bundle.ClaimsMark })
}

// DescribeOwnerSubjects describes what a token or Share has recorded. The result is empty once that has expired.
func DescribeOwnerSubjects(c *feature.Call, recorded bundle.OwnerSubjects) (view OwnerSubjects) {
	if !c.IsCurrent(recorded.Until) {
		return view
	}
	for _, key := range SubjectKeys(recorded) {
		view.Subjects = append(view.Subjects, endpoint.SubjectOf(key))
	}
	view.Until = endpoint.Time(recorded.Until)
	return view
}

// Lapse returns the warning that the recorded subjects will expire, or nil if they will not.
func (o OwnerSubjects) Lapse() *page.Fact {
	if o.Until.IsZero() {
		return nil
	}
	var names []string
	for _, subject := range o.Subjects {
		names = append(names, people.Describe(subject))
	}
	return &page.Fact{Text: "Without a new sign-in, what comes through " + Join(names) + " stops on", Time: o.Until}
}
