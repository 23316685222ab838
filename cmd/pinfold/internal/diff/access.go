package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// right says whether a caller whom a side admits has something, at the time that the side's clock shows.
type right func(s *side, who *trial.Caller) (bool, error)

// compareRight returns the Change in one right, without its What, or nil. Nothing begins later and everything
// only ever expires, so each side has the right for some first part of the moments.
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
	change = &Change{Gate: c.gate, Effect: Gain, Who: who.name}
	if after < before {
		change.Effect = Loss
	}
	if first := min(before, after); first > 0 {
		change.From = c.moments[first]
	}
	if last := max(before, after); last < len(c.moments) {
		change.Until = c.moments[last]
	}
	return change, nil
}

// onEitherSide returns what a question gives on each side that admits the caller now, in order and without repeats.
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
	return errors.Join(c.compareStanding(ctx, who), c.compareRoles(ctx, who), c.compareFiles(ctx, who))
}

// compareStanding compares whether a user is let in at all, and what a token is and acts on.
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

// powersOf lists a token's scope with those below it, whom it acts for, and its targets.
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
		}
	})
}

// compareEach compares each right that a list names on either side.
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

type place struct{ bucket, root string }

// compareFiles asks at each root that the caller has on either side, since answers change nowhere else.
func (c *comparison) compareFiles(ctx context.Context, who caller) error {
	places, err := onEitherSide(ctx, c, who, func(s *side, caller *trial.Caller) (places []place, _ error) {
		held, err := s.trial.Roots(ctx, *caller)
		for bucket, roots := range held {
			for _, root := range roots {
				places = append(places, place{bucket, root})
			}
		}
		return places, err
	}, func(a, b place) int {
		return cmp.Or(strings.Compare(a.bucket, b.bucket), strings.Compare(a.root, b.root))
	})
	var found []Change
	for _, at := range places {
		changes, err := c.compareAt(ctx, who, at)
		if err != nil {
			return err
		}
		for _, change := range changes {
			found = c.addFiles(found, who, change)
		}
	}
	for _, change := range found {
		change.What = fmt.Sprintf("%s of %s/%s", strings.Join(change.Operations, ", "), change.Bucket, strings.TrimPrefix(change.Root, "/"))
		c.changes = append(c.changes, change)
	}
	return err
}

// compareAt returns a Change for each operation that differs at one root.
func (c *comparison) compareAt(ctx context.Context, who caller, at place) (changes []*Change, err error) {
	// compare reports whether a caller gains what one grant must allow all of.
	compare := func(name string, operations ...string) (gains bool) {
		change, failure := c.compareRight(ctx, who, func(s *side, caller *trial.Caller) (bool, error) {
			return s.trial.Allows(ctx, *caller, at.bucket, at.root, operations...)
		})
		err = errors.Join(err, failure)
		if change == nil || len(operations) > 1 && change.Effect == Loss {
			return false
		}
		change.Bucket = at.bucket
		change.Root = cmp.Or(at.root, "/")
		change.Operations = []string{name}
		changes = append(changes, change)
		return change.Effect == Gain
	}
	notGained := slices.DeleteFunc([]string{"list", "read", "write", "delete"}, func(operation string) bool { return compare(operation, operation) })
	if who.isSubject && !compare("share", "share") {
		// Joining two grants in one lets more be passed on, though no operation is new.
		for _, operation := range notGained {
			compare("share-"+operation, operation, "share")
		}
	}
	return changes, err
}

// addFiles adds a change in one operation to those of a caller, unless one that is known says as much.
func (c *comparison) addFiles(found []Change, who caller, change *Change) []Change {
	if c.holdsForEveryone(who, change) || slices.ContainsFunc(found, change.followsFrom) {
		return found
	}
	for i := range found {
		if found[i].isAlike(change) && found[i].Root == change.Root {
			found[i].Operations = append(found[i].Operations, change.Operations...)
			return found
		}
	}
	return append(found, *change)
}

func (c *comparison) holdsForEveryone(who caller, change *Change) bool {
	return who.isSubject && slices.ContainsFunc(c.ofEveryone, change.followsFrom)
}

func (c *Change) isAlike(other *Change) bool {
	return c.Effect == other.Effect && c.Bucket == other.Bucket && c.From.Equal(other.From) && c.Until.Equal(other.Until)
}

// followsFrom reports whether c, which has at most one operation, says no more than a wider change does.
func (c *Change) followsFrom(wider Change) bool {
	if c.Bucket == "" {
		return c.isAlike(&wider) && c.What == wider.What
	}
	return c.isAlike(&wider) && (wider.Root == "/" || strings.HasPrefix(c.Root, wider.Root)) && slices.Contains(wider.Operations, c.Operations[0])
}
