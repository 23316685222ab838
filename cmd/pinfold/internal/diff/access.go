package diff

import (
	"context"
	"errors"
	"slices"
	"sort"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// right reports whether a caller has some access on a side, at the time on the side's clock. The side must admit the caller.
type right func(s *side, who *trial.Caller) (bool, error)

// compareRight returns the Change in one right, with What unset, or nil if nothing changes. Rights expire but never begin later, so on each
// side a right lasts from now until one of the moments, which a binary search finds.
func (c *comparison) compareRight(ctx context.Context, who caller, has right) (change *Change, err error) {
	lasts := func(s *side, caller *trial.Caller) int {
		lacks := func(i int) bool {
			if !s.admits(ctx, caller, c.moments[i]) {
				return true
			}
			held, failure := has(s, caller)
			err = errors.Join(err, failure)
			return !held
		}
		return sort.Search(len(c.moments), lacks)
	}
	before := lasts(c.before, who.before)
	after := lasts(c.after, who.after)
	if err != nil || before == after {
		return nil, err
	}
	change = &Change{Gate: c.gate, Effect: lossIf(after < before), Who: who.name}
	if first := min(before, after); first > 0 {
		change.From = c.moments[first]
	}
	if last := max(before, after); last < len(c.moments) {
		change.Until = c.moments[last]
	}
	return change, nil
}

// onEitherSide calls ask for each side that admits the caller now, and returns all the results, sorted and without repeats.
func onEitherSide[T any](ctx context.Context, c *comparison, who caller, ask func(*side, *trial.Caller) ([]T, error), order func(a, b T) int) (all []T, _ error) {
	for s, caller := range map[*side]*trial.Caller{c.before: who.before, c.after: who.after} {
		if s.admits(ctx, caller, c.now) {
			found, err := ask(s, caller)
			if err != nil {
				return nil, err
			}
			all = append(all, found...)
		}
	}
	slices.SortFunc(all, order)
	return slices.CompactFunc(all, func(a, b T) bool { return order(a, b) == 0 }), nil
}

func (c *comparison) compareCaller(ctx context.Context, who caller) error {
	err := errors.Join(c.compareStanding(ctx, who), c.compareRoles(ctx, who), c.compareFiles(ctx, who))
	c.compareRestOfToken(who)
	return err
}

// compareStanding compares whether a subject is let in at all or, for a token, the scope, owner and targets.
func (c *comparison) compareStanding(ctx context.Context, who caller) error {
	describe := func(s *side, caller *trial.Caller) ([]string, error) {
		if caller.Token != "" {
			return powersOf(s.data.Tokens[caller.Token]), nil
		}
		if who.isSubject && c.before.spec != nil && c.after.spec != nil {
			return []string{"being let in at all"}, nil
		}
		return nil, nil
	}
	return c.compareEach(ctx, who, describe, func(change *Change, what string) { change.What = what })
}

// powersOf describes a token's scope and each lower scope, the user that the token acts for, and the token's targets.
func powersOf(token bundle.Token) (powers []string) {
	ladder := []string{"read", "write", "full"}
	scopes := ladder[:slices.Index(ladder, token.Scope)+1]
	if len(scopes) == 0 {
		scopes = []string{token.Scope}
	}
	for _, scope := range scopes {
		powers = append(powers, "the scope "+scope)
	}
	powers = append(powers, "acting for the user "+token.Owner+inWorkspace(token.Workspace))
	for _, target := range token.Targets {
		powers = append(powers, "the target "+target.Type+"/"+target.ID+inWorkspace(target.Workspace))
	}
	return powers
}

func inWorkspace(name string) string {
	if name == "" {
		return ""
	}
	return " in the workspace " + name
}

func (c *comparison) compareRoles(ctx context.Context, who caller) error {
	roles := func(s *side, caller *trial.Caller) ([]string, error) { return s.trial.Roles(ctx, *caller) }
	return c.compareEach(ctx, who, roles, func(change *Change, role string) {
		change.Role = role
		change.What = "the role " + role
		if change.Effect == Loss {
			c.noteIfRead(who.name, "roles")
			c.noteIfResettable(ctx, who, role)
		}
	})
}

// compareEach compares each right that list returns for the caller on either side. describe puts a right's name into its Change.
func (c *comparison) compareEach(ctx context.Context, who caller, list func(*side, *trial.Caller) ([]string, error), describe func(*Change, string)) error {
	names, err := onEitherSide(ctx, c, who, list, strings.Compare)
	for _, name := range names {
		change, err := c.compareRight(ctx, who, func(s *side, caller *trial.Caller) (bool, error) {
			held, err := list(s, caller)
			return slices.Contains(held, name), err
		})
		if err != nil {
			return err
		}
		if change != nil {
			describe(change, name)
		}
		if change != nil && !c.holdsForEveryone(who, change) {
			c.changes = append(c.changes, *change)
		}
	}
	return err
}
