// Package people is the directory of a Gate: its Accounts, and everyone who has opened a session there. It also turns what someone typed
// into the user, email or group that they meant. The directory is only shown and searched, and never decides access.
package people

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Person is what the directory holds of a user.
type Person struct {
	Subject string `json:"subject"`
	Name    string `json:"name"`
	Email   string `json:"email"`
	// EmailVerified is set if what is given to the email reaches the person.
	EmailVerified bool       `json:"email_verified"`
	Groups        []string   `json:"groups"`
	Disabled      bool       `json:"disabled"`
	LastSignIn    *time.Time `json:"last_sign_in"`

	// IsKnown is false for an ID that is in the directory only because it is disabled.
	IsKnown    bool `json:"-"`
	HasAccount bool `json:"-"`
	// Claims are those of the person's Account, or of their last sign-in.
	Claims  ground.Claims `json:"-"`
	arrived int64
	order   string
}

// Key orders people by when they arrived.
func (p *Person) Key() string { return endpoint.KeyAt(p.arrived, p.Subject) }

// Label returns what a page calls the person.
func (p *Person) Label() string { return cmp.Or(p.Name, p.Subject) }

// Principal returns the person as if they had just signed in. It serves to ask Rego what they hold.
func (p *Person) Principal() *identity.Principal {
	return &identity.Principal{Credential: identity.User, Subject: p.Subject, Claims: p.Claims}
}

// describe joins what the policy says of a user with their record, which may be nil. It returns nil if nothing is known of the user.
func describe(c *feature.Call, user string, noted *record) *Person {
	account, hasAccount := c.Policy.Data.Accounts[user]
	if noted != nil && ground.IsAccount(noted.Issuer) != hasAccount {
		// The record is of an Account that has been removed, or of someone who had the ID before.
		noted = nil
	}
	_, ownsAny := c.Policy.Data.Owned[user]
	p := &Person{Subject: user, HasAccount: hasAccount, IsKnown: hasAccount || noted != nil || ownsAny, Disabled: c.SignOuts.Lookup(user).Disabled}
	if noted != nil {
		p.Name = noted.Name
		p.Email = cmp.Or(noted.Address, noted.Claims.Email)
		p.Claims = noted.Claims
		p.LastSignIn = new(endpoint.Time(noted.SignedInAt))
		p.arrived = noted.ArrivedAt
	}
	if hasAccount {
		p.Name = account.Username
		p.Email = account.Address
		p.Claims = ground.Claims{Email: account.Email, Groups: account.Groups}
		p.arrived = account.CreatedAt
	}
	if !p.IsKnown && !p.Disabled {
		return nil
	}
	p.Groups = p.Claims.Groups
	p.EmailVerified = p.Claims.Email != ""
	return p
}

// Find returns the person with exactly this user ID, or nil if nothing is known of them.
func Find(ctx context.Context, c *feature.Call, user string) (*Person, *response.Refusal) {
	noted, err := recordOf(ctx, c.Policy, user, c.Time)
	if err != nil {
		return nil, c.StoreError(err)
	}
	return describe(c, user, noted), nil
}

// IsKnown returns the member known of an answer that names a user ID. It is nil for an empty ID, or if the store cannot tell.
func IsKnown(ctx context.Context, c *feature.Call, user string) *bool {
	if user == "" {
		return nil
	}
	person, refusal := Find(ctx, c, user)
	if refusal != nil {
		return nil
	}
	return new(person != nil && person.IsKnown)
}

// Search returns the people whose ID, name or email holds text, in any letter case. They are in no order.
func Search(ctx context.Context, c *feature.Call, text string) ([]*Person, *response.Refusal) {
	records, err := recorderOf(c.Services).all(ctx, c.Policy, c.Time)
	if err != nil {
		return nil, c.StoreError(err)
	}
	data := c.Policy.Data
	addUnrecorded(records, data.Accounts)
	addUnrecorded(records, data.Owned)
	addUnrecorded(records, data.Revocations)
	text = fold.Case(strings.TrimSpace(text))
	holds := func(field string) bool { return text == "" || strings.Contains(fold.Case(field), text) }
	var found []*Person
	for user, noted := range records {
		if p := describe(c, user, noted); p != nil && (holds(p.Subject) || holds(p.Name) || holds(p.Email)) {
			found = append(found, p)
		}
	}
	return found, nil
}

func addUnrecorded[T any](records map[string]*record, byUser map[string]T) {
	for user := range byUser {
		if records[user] == nil {
			records[user] = nil
		}
	}
}

// ByName sorts people in place by their Labels, whatever the letter case, and returns them.
func ByName(all []*Person) []*Person {
	for _, p := range all {
		p.order = fold.Case(p.Label())
	}
	slices.SortFunc(all, func(a, b *Person) int {
		return cmp.Or(strings.Compare(a.order, b.order), strings.Compare(a.Subject, b.Subject))
	})
	return all
}
