package signout

import (
	"context"
	"slices"
	"sync/atomic"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// View is one Gate's view of the sign-outs: the process's shared journal, plus the Revocations in the Gate's
// own policy. It is safe for concurrent use.
type View struct {
	*Service
	streams *streams.Registry
	log     func(*audit.Entry)
	// inPolicy holds the Revocations of the Gate's latest policy. It is nil until the Gate has a policy.
	inPolicy atomic.Pointer[map[string]bundle.Revocation]
}

// Join returns the View for a new Gate. From then on, a sign-out at any Gate cuts this Gate's streams. log gets only this Gate's sign-outs.
func (s *Service) Join(streams *streams.Registry, log func(*audit.Entry)) *View {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := &View{Service: s, streams: streams, log: log}
	s.views = append(s.views, v)
	return v
}

// Leave unregisters the View's Gate, and so undoes Join.
func (v *View) Leave() {
	v.forgetPublished()
	v.mu.Lock()
	defer v.mu.Unlock()
	v.views = slices.DeleteFunc(v.views, func(other *View) bool { return other == v })
}

// SetPolicy records the Revocations of a policy that is about to take effect.
func (v *View) SetPolicy(revocations map[string]bundle.Revocation) {
	v.inPolicy.Store(&revocations)
	v.forgetPublished()
}

// Lookup returns a user's sign-outs and Revocations, merged.
func (v *View) Lookup(user string) bundle.Revocation {
	// The journal forgets a sign-out once the policy has it, so the journal must be read first.
	return v.Journal.Lookup(user).Merge(v.revocationOf(user))
}

func (v *View) revocationOf(user string) bundle.Revocation {
	if inPolicy := v.inPolicy.Load(); inPolicy != nil {
		return (*inPolicy)[user]
	}
	return bundle.Revocation{}
}

// SignOut records a sign-out, logs the event, and cuts the user's streams at every Gate in the process. An
// error means that the sign-out is in force, but is not on disk.
func (v *View) SignOut(ctx context.Context, user string, revocation bundle.Revocation, event *audit.Entry) error {
	err := v.Journal.Record(user, revocation)
	endsTokens := revocation.TokenCutOff != 0
	if endsTokens {
		v.epoch.Add(1)
	}
	event.CutOff = revocation.CutOff
	v.log(event)
	for _, gate := range v.joined() {
		gate.streams.SignedOut(user)
		if endsTokens {
			// Other users' streams may depend on this user's Shares.
			gate.streams.Changed()
		}
	}
	v.Metrics.SignOuts.Inc()
	if v.Publish == nil {
		return err
	}
	// Publish even if the client hangs up, so that a client cannot keep its sign-out from reaching the other sidecars.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), publishWait)
	defer cancel()
	// If publishing fails, Run retries it. A journal error is returned even if publishing succeeds, because
	// after a restart the sidecar could still load an older policy that lacks the sign-out.
	_ = v.Publish(ctx, user, revocation)
	return err
}
