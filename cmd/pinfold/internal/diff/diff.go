// Package diff says who gains or loses what between two policies. It picks the callers and roots that a
// change might bear on, and has Rego say what each may do before and after.
package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/util/sets"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// Effect is which way a Change goes.
type Effect string

// An Unknown change cannot be judged, and counts as a gain.
const (
	Gain    Effect = "gain"
	Unknown Effect = "unknown"
	Loss    Effect = "loss"
)

// Change is one difference in access, at one Gate.
type Change struct {
	// Gate is NAMESPACE/NAME.
	Gate   string `json:"gate"`
	Effect Effect `json:"effect"`
	// Who is a subject, a token, a link, or the callers of a route or a Gate.
	Who string `json:"who"`
	// What says it in words. For files and roles, the fields below say it too.
	What string `json:"what"`

	Bucket string `json:"bucket,omitempty"`
	// Root ends in a slash, and is just that for a whole bucket. It may hold templates.
	Root string `json:"root,omitempty"`
	// Except are the roots below that of a loss which are not lost with it.
	Except []string `json:"except,omitempty"`
	// Operations may hold one such as share-write, for passing on what the caller could already do.
	Operations []string `json:"operations,omitempty"`
	Role       string   `json:"role,omitempty"`

	// From is left out for a change that holds at once, and Until for one that never ends.
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// When describes From and Until. It is empty without either.
func (c *Change) When() string {
	var words []string
	if !c.From.IsZero() {
		words = append(words, "from "+c.From.Format(time.RFC3339))
	}
	if !c.Until.IsZero() {
		words = append(words, "until "+c.Until.Format(time.RFC3339))
	}
	return strings.Join(words, " ")
}

// HasGain reports whether any of some changes gives access, or might.
func HasGain(changes []Change) bool {
	return slices.ContainsFunc(changes, func(c Change) bool { return c.Effect != Loss })
}

// Namespace returns the changes at every Gate of a namespace, with the gains first.
func Namespace(ctx context.Context, name string, before, after *policy.Objects, now time.Time) ([]Change, error) {
	was, wasDiagnostics, err := policy.CompileAll(before)
	if err != nil {
		return nil, err
	}
	is, isDiagnostics, err := policy.CompileAll(after)
	if err != nil {
		return nil, err
	}
	var changes []Change
	for _, gate := range keysOf(was, is) {
		c := &comparison{
			gate: name + "/" + gate, now: now, before: newSide(before, gate, was[gate], wasDiagnostics), after: newSide(after, gate, is[gate], isDiagnostics),
		}
		if err := c.run(ctx); err != nil {
			return nil, fmt.Errorf("comparing the Gate %s: %w", c.gate, err)
		}
		slices.SortStableFunc(c.changes, func(a, b Change) int {
			order := []Effect{Gain, Unknown, Loss}
			return cmp.Or(slices.Index(order, a.Effect)-slices.Index(order, b.Effect), strings.Compare(a.Who, b.Who), strings.Compare(a.What, b.What))
		})
		changes = append(changes, c.changes...)
	}
	return changes, nil
}

// comparison is that of one Gate.
type comparison struct {
	gate          string
	now           time.Time
	before, after *side
	// moments are now, and each later time at which anything expires on either side.
	moments []time.Time
	changes []Change
	// ofEveryone are the changes of everyone who is signed in.
	ofEveryone []Change
}

func (c *comparison) run(ctx context.Context) error {
	c.compareGates()
	c.compareSignIns()
	c.compareSignOuts()
	subjects := c.affectedSubjects()
	c.resolvePasswordChanges()
	callers := c.affectedCallers(subjects)
	if err := c.compareCallers(ctx, callers); err != nil {
		return err
	}
	c.compareBases(callers)
	c.compareRest()
	return nil
}

func (c *comparison) compareCallers(ctx context.Context, callers []caller) (err error) {
	if len(callers) == 0 {
		return nil
	}
	defer func() { err = errors.Join(err, c.before.close(), c.after.close()) }()
	if err := errors.Join(c.before.open(ctx), c.after.open(ctx)); err != nil {
		return err
	}
	c.moments = momentsOf(c.now, c.before, c.after)
	for _, who := range callers {
		known := len(c.changes)
		if err := c.compareCaller(ctx, who); err != nil {
			return fmt.Errorf("for %s: %w", who.name, err)
		}
		if who.name == nameOf(everyone) {
			c.ofEveryone = slices.Clone(c.changes[known:])
		}
	}
	return nil
}

func (c *comparison) note(effect Effect, who, format string, args ...any) {
	c.changes = append(c.changes, Change{Gate: c.gate, Effect: effect, Who: who, What: fmt.Sprintf(format, args...)})
}

// keysOf returns those of two maps, in order.
func keysOf[K cmp.Ordered, V any](a, b map[K]V) []K {
	return sets.List(sets.KeySet(a).Union(sets.KeySet(b)))
}

var everyone = bundle.GroupKey(v1alpha1.GroupAuthenticated)
