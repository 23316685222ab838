package signout

import (
	"context"
	"slices"
	"sync/atomic"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// View is one Gate's view of the sign-outs: the Host's journal, and the Revocations in the Gate's own policy.
// It is safe for concurrent use.
type View struct {
	*Service
	streams *streams.Registry
	log     func(*audit.Entry)
	// inPolicy holds the Revocations of the Gate's latest policy. It is nil before the first.
	inPolicy atomic.Pointer[map[string]bundle.Revocation]
}

// Join adds a Gate, whose streams every later sign-out cuts. log takes the events of the sign-outs made at that Gate.
func (s *Service) Join(streams *streams.Registry, log func(*audit.Entry)) *View {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := &View{Service: s, streams: streams, log: log}
	s.views = append(s.views, v)
	return v
}

// Leave undoes Join.
func (v *View) Leave() {
	v.forgetPublished()
	v.mu.Lock()
	defer v.mu.Unlock()
	v.views = slices.DeleteFunc(v.views, func(other *View) bool { return other == v })
}

// SetPolicy takes the Revocations of a policy that is about to take effect.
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

// SignOut records a sign-out, logs the event, and cuts the user's streams at every Gate of the Host. An error means
// that the sign-out holds only in memory.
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
			// Other people's streams may rest on the user's Shares.
			gate.streams.Changed()
		}
	}
	v.Metrics.SignOuts.Inc()
	if v.Publish == nil {
		return err
	}
	// A client that hangs up must not keep its sign-out from the other sidecars.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), publishWait)
	defer cancel()
	// If this fails, Run publishes the sign-out later. If the journal failed, publishing does not make up for that:
	// a restart could still come back with the policy from before.
	_ = v.Publish(ctx, user, revocation)
	return err
}
