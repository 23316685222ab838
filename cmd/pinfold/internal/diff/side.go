package diff

import (
	"context"
	"slices"
	"sync"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// side is a Gate and its objects, either before or after the change.
type side struct {
	objects *policy.Objects
	// spec, result and trial are nil if the Gate does not exist on this side. data is then empty.
	spec   *v1alpha1.GateSpec
	result *policy.Result
	trial  *trial.Trial
	data   *bundle.Data
	// grants returns the grants in data, by subject.
	grants func() map[string][]bundle.Grant
	// givers maps the name of each Share that has not ended to the result of giverOf, unless that result is empty.
	givers map[string]string
	// invalidInvites holds the names of the Invites that have a mistake.
	invalidInvites map[string]bool
}

func newSide(objects *policy.Objects, gate string, result *policy.Result, diagnostics []policy.Diagnostic) *side {
	s := &side{objects: objects, result: result, data: &bundle.Data{}, givers: map[string]string{}, invalidInvites: map[string]bool{}}
	if result != nil {
		s.data = &result.Bundle.Data
		s.spec = &objects.Gates[slices.IndexFunc(objects.Gates, func(g *v1alpha1.Gate) bool { return g.Name == gate })].Spec
	}
	s.grants = sync.OnceValue(func() map[string][]bundle.Grant {
		grants := map[string][]bundle.Grant{}
		for _, change := range bundle.Changes(&bundle.Data{}, &bundle.Data{Grants: s.data.Grants}) {
			grants[change.Key] = s.data.Grants.Of(change.Key)
		}
		return grants
	})
	for name, share := range s.data.Shares {
		if giver := giverOf(share); giver != "" && !share.Ended {
			s.givers[name] = giver
		}
	}
	for _, d := range slices.Concat(objects.Rejected, diagnostics) {
		if d.Kind == v1alpha1.KindInvite && d.Class == policy.Invalid {
			s.invalidInvites[d.Name] = true
		}
	}
	return s
}

func (s *side) open(ctx context.Context) (err error) {
	if s.result != nil {
		s.trial, err = trial.New(ctx, s.result.Bundle, s.result.Secrets)
	}
	return err
}

func (s *side) close() error {
	if s.trial == nil {
		return nil
	}
	return s.trial.Close()
}

// admits sets the side's clock to at, and reports whether the caller is let in at all at that time. A nil caller is not.
func (s *side) admits(ctx context.Context, who *trial.Caller, at time.Time) bool {
	if s.trial == nil || who == nil {
		return false
	}
	s.trial.SetTime(at)
	return who.Link != "" || s.trial.Live(ctx, who.User.Subject, who.Token)
}

// momentsOf returns now, followed by each later time at which a grant, Permit, token or Share of the sides expires.
func momentsOf(now time.Time, sides ...*side) []time.Time {
	var ends []int64
	for _, s := range sides {
		for _, grants := range s.grants() {
			for _, grant := range grants {
				ends = append(ends, grant.ExpiresAt)
			}
		}
		for _, permits := range s.data.Permits {
			for _, permit := range permits {
				ends = append(ends, permit.ExpiresAt)
			}
		}
		for _, token := range s.data.Tokens {
			ends = append(ends, token.ExpiresAt, token.Until)
		}
		for _, share := range s.data.Shares {
			ends = append(ends, share.ExpiresAt, share.Until)
		}
	}
	slices.Sort(ends)
	moments := []time.Time{now}
	for _, end := range slices.Compact(ends) {
		if end > now.Unix() {
			moments = append(moments, time.Unix(end, 0).UTC())
		}
	}
	return moments
}
