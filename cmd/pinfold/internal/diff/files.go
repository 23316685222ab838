package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/trial"
)

type place struct{ bucket, root string }

func (p place) String() string { return p.bucket + "/" + p.root }

// create is the operation of a drop box. Unlike the others it holds in one folder and not below, and whoever may write there has it too.
const create = "create"

// operationsAt returns the operations to compare at a place. They include create only if the place is the caller's drop box on either side.
func (c *comparison) operationsAt(ctx context.Context, who caller, at place) ([]string, error) {
	ofDropBox, err := onEitherSide(ctx, c, who, func(s *side, caller *trial.Caller) ([]string, error) {
		isDropBox, err := s.trial.Allows(ctx, *caller, at.bucket, at.root, create)
		if !isDropBox {
			return nil, err
		}
		return []string{create}, nil
	}, strings.Compare)
	return append([]string{"list", "read", "write", "delete"}, ofDropBox...), err
}

// compareFiles compares a caller's operations at each root that the caller has on either side. Access can change only at those roots.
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
	if err != nil {
		return err
	}
	changes := make([][]*Change, len(places))
	for i, at := range places {
		operations, err := c.operationsAt(ctx, who, at)
		if err == nil {
			changes[i], err = c.compareAt(ctx, who, at, operations)
		}
		if err == nil {
			err = c.compareAccessSources(ctx, who, at, operations, changes[i])
		}
		if err != nil {
			return err
		}
	}
	var found []Change
	for _, change := range slices.Concat(changes...) {
		if change.Effect == Loss && change.Operations[0] != create {
			change.Except = keptBelow(change, places, changes)
		}
		found = c.addFiles(found, who, change)
	}
	for _, change := range found {
		change.What = describeFiles(&change) + c.describeScope(who)
		c.changes = append(c.changes, change)
	}
	return nil
}

// keptBelow returns the roots below a loss where its operation is not lost. places is sorted, and changes[i] belongs to places[i].
func keptBelow(loss *Change, places []place, changes [][]*Change) (kept []string) {
	losesToo := func(other *Change) bool { return other.Effect == Loss && other.Operations[0] == loss.Operations[0] }
	for i, at := range places {
		isKnown := slices.ContainsFunc(kept, func(root string) bool { return covers(root, at.root) })
		if at.bucket == loss.Bucket && covers(loss.Root, at.root) && !isKnown && !slices.ContainsFunc(changes[i], losesToo) {
			kept = append(kept, at.root)
		}
	}
	return kept
}

func covers(root, other string) bool { return root == "/" || strings.HasPrefix(other, root) }

func describeFiles(change *Change) string {
	what := fmt.Sprintf("%s of %s/%s", strings.Join(change.Operations, ", "), change.Bucket, strings.TrimPrefix(change.Root, "/"))
	if len(change.Except) > 0 {
		what += ", except for " + change.Bucket + "/" + strings.Join(change.Except, ", "+change.Bucket+"/")
	}
	return what
}

// describeScope returns a caveat for a token, and otherwise "". Which operations a token's scope allows depends on each route.
func (c *comparison) describeScope(who caller) string {
	name := cmp.Or(who.after, who.before).Token
	if name == "" {
		return ""
	}
	return ", as far as the scope " + cmp.Or(c.after.data.Tokens[name].Scope, c.before.data.Tokens[name].Scope) + " allows"
}

// compareAt returns a Change for each operation that differs at one root.
func (c *comparison) compareAt(ctx context.Context, who caller, at place, operations []string) (changes []*Change, err error) {
	// compare records any change in whether one grant allows all the operations in together, and reports whether the change is a gain.
	compare := func(name string, together ...string) (gains bool) {
		change, failure := c.compareRight(ctx, who, func(s *side, caller *trial.Caller) (bool, error) {
			if name == create {
				file, err := s.reach(ctx, caller, at, create)
				return len(file.AllowedBy)+len(file.Shares) > 0, err
			}
			return s.trial.Allows(ctx, *caller, at.bucket, at.root, together...)
		})
		err = errors.Join(err, failure)
		if change == nil || len(together) > 1 && change.Effect == Loss {
			return false
		}
		change.Bucket = at.bucket
		change.Root = cmp.Or(at.root, "/")
		change.Operations = []string{name}
		changes = append(changes, change)
		return change.Effect == Gain
	}
	notGained := slices.DeleteFunc(slices.Clone(operations), func(operation string) bool { return compare(operation, operation) })
	if who.isSubject && !compare("share", "share") {
		// Merging two grants into one can let the caller share more, although no operation is new.
		for _, operation := range notGained {
			compare("share-"+operation, operation, "share")
		}
	}
	return changes, err
}

// addFiles merges a change in one operation into found, unless a change in found or a change for everyone already implies it.
func (c *comparison) addFiles(found []Change, who caller, change *Change) []Change {
	if c.holdsForEveryone(who, change) || slices.ContainsFunc(found, change.followsFrom) {
		return found
	}
	for i := range found {
		if found[i].isAlike(change) && found[i].Root == change.Root && slices.Equal(found[i].Except, change.Except) {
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

// followsFrom reports whether the wider change implies c, which has at most one operation.
func (c *Change) followsFrom(wider Change) bool {
	if c.Bucket == "" {
		return c.isAlike(&wider) && c.What == wider.What
	}
	if c.Operations[0] == create && c.Root != wider.Root {
		return false
	}
	isExcepted := slices.ContainsFunc(wider.Except, func(root string) bool { return covers(root, c.Root) })
	return c.isAlike(&wider) && covers(wider.Root, c.Root) && !isExcepted && slices.Contains(wider.Operations, c.Operations[0])
}
