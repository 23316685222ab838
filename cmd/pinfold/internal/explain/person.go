package explain

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// Person is what the objects say of one user at one Gate. Only Revocations covers the other Gates too.
type Person struct {
	Subject string `json:"subject"`
	Gate    string `json:"gate"`
	// Account is nil for a user who has none.
	Account     *Account     `json:"account"`
	Disabled    bool         `json:"disabled"`
	Revocations []Revocation `json:"revocations"`
	// Roles and Roots are what the user holds whenever they are let in.
	Roles    []string `json:"roles"`
	Roots    []Root   `json:"roots"`
	Tokens   []Token  `json:"tokens"`
	Given    []Share  `json:"shares_given"`
	Received []Share  `json:"shares_received"`
	// Unseen says, in sentences, what the rest may lack.
	Unseen []string `json:"unseen"`
}

// Account is a user's Account, without its hash.
type Account struct {
	Name               string                `json:"name"`
	Username           string                `json:"username"`
	Email              string                `json:"email,omitempty"`
	EmailUnverified    bool                  `json:"email_unverified,omitempty"`
	Groups             []v1alpha1.Identifier `json:"groups,omitempty"`
	MustChangePassword bool                  `json:"must_change_password"`
	// InForce is false if the Gate does not take the Account, for a mistake or for another prefix.
	InForce bool `json:"in_force"`
	// Resettable is set if the Gate lets administrators reset passwords, and the user holds no role there. Resets names the open resets' Invites.
	Resettable bool     `json:"resettable,omitempty"`
	Resets     []string `json:"resets,omitempty"`
}

// Root is a folder that a user holds by a PathGrant, as the subjects in As, or by a Share from SharedBy.
type Root struct {
	Bucket     string   `json:"bucket"`
	Root       string   `json:"root"`
	Operations []string `json:"operations"`
	As         []string `json:"as,omitempty"`
	SharedBy   string   `json:"shared_by,omitempty"`
}

// Token is an APIToken, without its hash. Works says whether the Gate accepts it now, and Roles are those that it then carries.
type Token struct {
	Name        string    `json:"name"`
	DisplayName string    `json:"display_name,omitempty"`
	Scope       string    `json:"scope"`
	ExpiresAt   time.Time `json:"expires_at,omitzero"`
	Works       bool      `json:"works"`
	Roles       []string  `json:"roles,omitempty"`
}

// Share is a Share, without its link's hash. To is empty for a link. Allows holds the operations that it allows now, in all or part of its root.
type Share struct {
	Name      string    `json:"name"`
	Owner     string    `json:"owner"`
	To        []string  `json:"to,omitempty"`
	Bucket    string    `json:"bucket"`
	Root      string    `json:"root"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Allows    []string  `json:"allows"`
}

// Describe gathers what the objects say of a user. account is the user's Account, or nil. Rego is asked for all that they may do.
func Describe(ctx context.Context, p Policy, t *trial.Trial, user string, account *v1alpha1.Account) (*Person, error) {
	data := &p.Bundle.Data
	profile, err := t.Profile(ctx, trial.Caller{User: trial.User{Subject: user}})
	if err != nil {
		return nil, err
	}
	person := &Person{
		Subject: user, Gate: data.Gate.Name, Account: describeAccount(data, account), Disabled: data.Revocations[user].Disabled,
		Roles: append([]string{}, profile.Roles...), Roots: []Root{}, Given: []Share{}, Received: []Share{},
	}
	if person.Account != nil && person.Account.InForce {
		person.Account.Resettable = data.Gate.ResetsPasswords() && len(profile.Roles) == 0
		person.Account.Resets = openResets(p)[user]
	}
	person.Tokens, err = describeTokens(ctx, p, t, user)
	if err != nil {
		return nil, err
	}
	for _, held := range profile.Holdings {
		person.Roots = append(person.Roots, Root{Bucket: held.Bucket, Root: held.Root, Operations: held.Operations, As: held.Needs, SharedBy: held.SharedBy})
	}
	slices.SortStableFunc(person.Roots, func(a, b Root) int { return cmp.Or(cmp.Compare(a.Bucket, b.Bucket), cmp.Compare(a.Root, b.Root)) })
	person.Revocations, err = Revocations(p.Objects, user)
	if err != nil {
		return nil, err
	}
	return person, person.addShares(ctx, p, t, profile)
}

func describeAccount(data *bundle.Data, account *v1alpha1.Account) *Account {
	if account == nil {
		return nil
	}
	spec := &account.Spec
	_, inForce := data.Accounts[spec.UserID()]
	return &Account{
		Name: account.Name, Username: string(spec.Username), Email: string(spec.Email), EmailUnverified: spec.EmailUnverified,
		Groups: spec.Groups, MustChangePassword: spec.MustChangePassword, InForce: inForce,
	}
}

func describeTokens(ctx context.Context, p Policy, t *trial.Trial, user string) (_ []Token, err error) {
	tokens := []Token{}
	for _, object := range p.Objects.APITokens {
		spec := &object.Spec
		if string(spec.Owner) != user {
			continue
		}
		token := Token{
			Name: object.Name, DisplayName: p.Bundle.Data.Tokens[object.Name].DisplayName, Scope: string(spec.Scope),
			ExpiresAt: timeOf(stored.Seconds(spec.ExpiresAt)), Works: t.Live(ctx, user, object.Name),
		}
		if token.Works {
			token.Roles, err = t.Roles(ctx, trial.Caller{User: trial.User{Subject: user}, Token: object.Name})
		}
		if err != nil {
			return nil, err
		}
		tokens = append(tokens, token)
	}
	slices.SortFunc(tokens, func(a, b Token) int { return cmp.Compare(a.Name, b.Name) })
	return tokens, nil
}

// addShares adds the Gate's Shares that the person has given, and those that name their ID, their email or a group of theirs.
func (person *Person) addShares(ctx context.Context, p Policy, t *trial.Trial, profile *trial.Profile) error {
	keys := []string{bundle.UserKey(person.Subject), bundle.EmailKey(profile.Email), bundle.GroupKey(v1alpha1.GroupAuthenticated)}
	for _, group := range profile.Groups {
		keys = append(keys, bundle.GroupKey(group))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Bundle.Data.Shares)) {
		compiled := p.Bundle.Data.Shares[name]
		isGiven := compiled.Owner == person.Subject
		isReceived := slices.ContainsFunc(compiled.To, func(key string) bool { return slices.Contains(keys, key) })
		if !isGiven && !isReceived {
			continue
		}
		// The holder of a link has no access but the Share's, so Rego's answer for them is what the Share gives, whoever receives it.
		given, err := t.Profile(ctx, trial.Caller{Link: name})
		if err != nil {
			return err
		}
		share := Share{
			Name: name, Owner: compiled.Owner, To: compiled.To, Bucket: compiled.Bucket, Root: compiled.Root, ExpiresAt: timeOf(compiled.ExpiresAt), Allows: []string{},
		}
		for _, held := range given.Holdings {
			share.Allows = inOrder(slices.Concat(share.Allows, held.Operations))
		}
		if isGiven {
			person.Given = append(person.Given, share)
		} else {
			person.Received = append(person.Received, share)
		}
	}
	return nil
}
