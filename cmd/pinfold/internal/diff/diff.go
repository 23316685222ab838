// Package diff says who gains or loses what between two policies. It picks the callers and roots that a change might affect, and asks Rego
// what each caller may do before and after.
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

// Effect says whether a Change gives access or takes it away.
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
	// What describes the change in words. For files and roles, the fields below give the same in structured form.
	What string `json:"what"`

	Bucket string `json:"bucket,omitempty"`
	// Root ends in a slash, and is "/" for a whole bucket. It may hold templates.
	Root string `json:"root,omitempty"`
	// Except lists, for a loss, the roots below Root where the caller keeps the access.
	Except []string `json:"except,omitempty"`
	// Operations may include a name such as share-write, which means that the caller can now share an operation that they already had.
	Operations []string `json:"operations,omitempty"`
	Role       string   `json:"role,omitempty"`

	// From is left out for a change that holds at once, and Until for one that never ends.
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// When describes From and Until in words. It returns "" if neither is set.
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

// HasGain reports whether any of the changes gives access, or might.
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

// comparison compares one Gate before and after a change of policy.
type comparison struct {
	gate          string
	now           time.Time
	before, after *side
	// moments are now, and each later time at which anything expires on either side.
	moments []time.Time
	changes []Change
	// ofEveryone holds the changes that apply to every signed-in user. They are not repeated for single subjects.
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

// keysOf returns the keys that are in either map, sorted.
func keysOf[K cmp.Ordered, V any](a, b map[K]V) []K {
	return sets.List(sets.KeySet(a).Union(sets.KeySet(b)))
}

var everyone = bundle.GroupKey(v1alpha1.GroupAuthenticated)
