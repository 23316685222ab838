package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const maxCandidates = 5

// doubt asks who is meant by a name that is nobody's. The value of each option but the last is a subject key.
type doubt struct {
	Text    string
	Options []page.Option
	// isAnswered is set once the administrator has chosen the name as it was typed.
	isAnswered bool
}

// receiver returns whom the form names. If that is nobody who is known, it also returns the question to ask, and the subject is then
// the name as it was typed.
func (v *visit) receiver(ctx context.Context) (writes.Subject, *doubt, *response.Refusal) {
	c := v.c
	typed := v.form.Value("who")
	isGroup := v.form.Value("with") == "group"
	switch {
	case v.form.Value("with") == "everyone":
		return writes.Subject{Group: people.Everyone}, nil, nil
	case !identity.Assertable(typed):
		return writes.Subject{}, nil, response.Invalid("who", "Write who it is for, under “Their name”.")
	case !isGroup:
		if person, refusal := people.Named(ctx, c, v.form.Exact("who")); refusal != nil {
			return writes.Subject{}, nil, refusal
		} else if person != nil {
			return writes.Subject{User: person.Subject}, nil, nil
		}
	}
	guess := people.Guess(c, typed, isGroup)
	var found writes.Subject
	var asked *doubt
	var refusal *response.Refusal
	if isGroup {
		found, asked, refusal = v.findGroup(ctx, typed)
	} else {
		found, asked, refusal = v.findPerson(ctx, typed)
	}
	if asked == nil {
		return found, nil, refusal
	}
	// An answer counts only if it is one that this name leads to, since the name may have been edited after the question.
	meant := v.form.Exact("meant")
	if slices.ContainsFunc(asked.Options, func(option page.Option) bool { return option.Value == meant }) {
		return endpoint.SubjectOf(meant), nil, nil
	}
	if guess.User == "" || people.CanExist(c.Policy.Gate, guess.User) {
		hint := "It gives nothing until someone signs in with exactly that."
		asked.Options = append(asked.Options, page.Option{Value: "as:" + guess.Name(), Label: people.Describe(guess) + ", all the same", Hint: hint})
	}
	if len(asked.Options) == 0 {
		return guess, nil, response.Invalid("who", asked.Text+" Under “Their name”, write their username or their email.")
	}
	asked.isAnswered = meant == "as:"+guess.Name()
	return guess, asked, nil
}

// findPerson looks for the holder of a confirmed email. Failing that, it asks about the people whom a search finds.
func (v *visit) findPerson(ctx context.Context, typed string) (writes.Subject, *doubt, *response.Refusal) {
	found, refusal := people.Search(ctx, v.c, typed)
	if refusal != nil {
		return writes.Subject{}, nil, refusal
	}
	found = people.ByName(slices.DeleteFunc(found, func(p *people.Person) bool { return !p.IsKnown }))
	holders := slices.DeleteFunc(slices.Clone(found), func(p *people.Person) bool {
		return !p.EmailVerified || !slices.ContainsFunc(people.Spellings(v.c, typed), func(name string) bool { return fold.Email(name) == p.Claims.Email })
	})
	if len(holders) == 1 {
		return writes.Subject{Email: holders[0].Claims.Email}, nil, nil
	}
	asked := &doubt{Text: "Nobody here has “" + typed + "” as their username, or as their confirmed email."}
	for _, p := range found[:min(len(found), maxCandidates)] {
		hint := strings.Trim(p.Subject+" · "+p.Email, " ·")
		if p.Email != "" && !p.EmailVerified {
			hint += ", which nobody has confirmed to be theirs"
		}
		asked.Options = append(asked.Options, page.Option{Value: bundle.UserKey(p.Subject), Label: p.Label(), Hint: hint})
	}
	return writes.Subject{}, asked, nil
}

// findGroup looks among the groups that anyone is in, or that invites give. Failing that, it asks about those with a similar name.
func (v *visit) findGroup(ctx context.Context, typed string) (writes.Subject, *doubt, *response.Refusal) {
	everyone, refusal := people.Search(ctx, v.c, "")
	known := map[string]bool{}
	for _, p := range everyone {
		for _, group := range p.Groups {
			known[group] = true
		}
	}
	for _, group := range v.spec.Groups {
		known[cmp.Or(v.c.Policy.Gate.Accounts, &bundle.Accounts{}).Prefix+group] = true
	}
	groups := slices.Sorted(maps.Keys(known))
	if group := people.GroupNamed(v.c, typed, groups); group != "" || refusal != nil {
		return writes.Subject{Group: group}, nil, refusal
	}
	asked := &doubt{Text: "Nobody who is known here is in a group called “" + typed + "”."}
	for _, group := range groups {
		if strings.Contains(fold.Case(group), fold.Case(typed)) && len(asked.Options) < maxCandidates {
			asked.Options = append(asked.Options, page.Option{Value: bundle.GroupKey(group), Label: "The group " + group})
		}
	}
	return writes.Subject{}, asked, nil
}
