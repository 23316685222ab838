package registrar

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
)

// The compiler leaves out a token or Share that has lost its ground, but it keeps no history. The code in this file stores each such
// loss, so that restoring an issuer, an Account or a password does not revive the credential.

// credentials returns the namespace's tokens and Shares that have all the given labels. It reads a cache, which may lag.
func (r *Registrar) credentials(ctx context.Context, having map[string]string) ([]Object, error) {
	tokens, tokensErr := r.Store.Known(ctx, v1alpha1.KindAPIToken, having)
	shares, sharesErr := r.Store.Known(ctx, v1alpha1.KindShare, having)
	return slices.Concat(tokens, shares), errors.Join(tokensErr, sharesErr)
}

// lister is Store.Known or Store.List.
type lister func(ctx context.Context, kind string, having map[string]string) ([]Object, error)

// judge decides whether a credential has lost its ground, and whether a policy mistake may explain the loss.
type judge struct {
	*stored.Judge
	doubts

	// gates are all the Gates of the namespace.
	gates []*v1alpha1.Gate
}

// newJudge returns a judge for the Gate, built from the Gates and Accounts that list returns.
func (r *Registrar) newJudge(ctx context.Context, list lister) (*judge, error) {
	gates, gatesErr := as[*v1alpha1.Gate](list(ctx, v1alpha1.KindGate, nil))
	accounts, accountsErr := as[*v1alpha1.Account](list(ctx, v1alpha1.KindAccount, nil))
	i := slices.IndexFunc(gates, func(gate *v1alpha1.Gate) bool { return gate.Name == r.Gate.Name })
	if err := errors.Join(gatesErr, accountsErr); err != nil || i < 0 {
		return nil, cmp.Or(err, fmt.Errorf("the Gate %s is gone", r.Gate.Name))
	}
	return &judge{Judge: stored.NewJudge(&gates[i].Spec, stored.Prefixes(gates), accounts), doubts: r.newDoubts(gates), gates: gates}, nil
}

// selectLost returns the unrevoked credentials for which isLost is true. Ending a credential is permanent, and the cache may have a token
// before it has the token's Account or issuer, so each candidate is judged again without the cache.
func (r *Registrar) selectLost(ctx context.Context, credentials []Object, isLost func(*judge, Object) bool) ([]Object, error) {
	lost := slices.DeleteFunc(slices.Clone(credentials), func(object Object) bool { return *recordOf(object).revoked })
	for _, list := range []lister{r.Store.Known, r.Store.List} {
		if len(lost) == 0 {
			break
		}
		judge, err := r.newJudge(ctx, list)
		if err != nil {
			return nil, err
		}
		lost = slices.DeleteFunc(lost, func(object Object) bool { return !isLost(judge, object) })
	}
	return lost, nil
}

// EndDeparted revokes the tokens and Shares that were made at the Gate by users whose issuer, or accounts setting, has been removed from
// the Gate. Call it when the Gate changes. If ctx ends first, the next call continues the work.
func (r *Registrar) EndDeparted(ctx context.Context) error {
	made, err := r.credentials(ctx, r.madeHere())
	if err != nil {
		return err
	}
	lost, err := r.selectLost(ctx, made, func(judge *judge, object Object) bool {
		rests := judge.Ground(object)
		return judge.Verdict(rests) == ground.IssuerLeft && !judge.coverIssuer(rests)
	})
	if err != nil {
		return err
	}
	return writeEach(ctx, lost, func(ctx context.Context, object Object) error {
		return r.Store.Update(ctx, revoked(object, r.Clock()))
	})
}

// labelAccountChange marks the Revocations that endWithAccounts writes.
const labelAccountChange = "pinfold.dev/account-change"

var accountChanges = map[string]string{labelAccountChange: "true"}

// endWithAccounts permanently ends the tokens and Shares whose owner has a new password or has lost their Account. It writes one
// Revocation for each user, because a Revocation also reaches credentials in policy files, which cannot be changed.
func (r *Registrar) endWithAccounts(ctx context.Context, reg *register, credentials []Object) (failures error) {
	written, err := as[*v1alpha1.Revocation](r.Store.Known(ctx, v1alpha1.KindRevocation, accountChanges))
	if err != nil {
		return err
	}
	cutOffs := map[string]int64{}
	for _, revocation := range written {
		cutOffs[string(revocation.Spec.User)] = cutOffOf(revocation)
	}
	needed := map[string]int64{}
	lost, err := r.selectLost(ctx, credentials, func(judge *judge, object Object) bool {
		rests := judge.Ground(object)
		if cutOffs[rests.User] >= max(rests.MadeAt, 1) || len(judge.AccountsOf(rests.User)) > 1 {
			return false
		}
		hasChanged := judge.Verdict(rests) == ground.AccountChanged
		if judge.HasAccount(rests.User) {
			return hasChanged
		}
		return (hasChanged || judge.hasLostAccount(rests, reg.ledger)) && !judge.hiddenAccount()
	})
	for _, object := range lost {
		if record := recordOf(object); record.madeAt() <= r.Clock().Unix() {
			needed[record.owner] = max(needed[record.owner], record.madeAt())
		} else if r.isMadeHere(object) {
			// The clock has stepped back. A cut-off in the future would keep the user from signing in, so the object itself is revoked.
			failures = errors.Join(failures, r.Store.Update(ctx, revoked(object, r.Clock())))
		}
	}
	for user, cutOff := range needed {
		failures = errors.Join(failures, r.raiseCutOff(ctx, user, cutOff))
	}
	return errors.Join(err, failures)
}

// hasLostAccount reports whether the Ground's user once had an Account, and now has neither an Account nor a trusted issuer. A
// hand-written credential does not say whether its owner had an Account, so the ledger is asked.
func (j *judge) hasLostAccount(rests ground.Ground, ledger ledger) bool {
	if rests.FromIssuer || !ledger[nameEntry(rests.User)] || j.HasAccount(rests.User) {
		return false
	}
	prefix := prefixIn(rests.User)
	return len(issuersAt(prefix, j.gates...)) == 0 || isContested(j.gates, prefix)
}

// HeldUp returns the hand-written tokens and Shares of users whose Accounts may be hidden by a policy mistake. The caller must suspend
// these credentials, because the compiler cannot tell their owners from users who never had an Account.
func (r *Registrar) HeldUp(ctx context.Context) ([]Object, error) {
	if r.MayHide == nil || !r.MayHide(v1alpha1.KindAccount) {
		return nil, nil
	}
	reg, regErr := r.readRegister(ctx)
	revoked, revokedErr := r.readRevocations(ctx, r.Store.Known)
	credentials, err := r.credentials(ctx, nil)
	if err := errors.Join(regErr, revokedErr, err); err != nil {
		return nil, err
	}
	return r.selectLost(ctx, credentials, func(judge *judge, object Object) bool {
		rests := judge.Ground(object)
		return judge.hasLostAccount(rests, reg.ledger) && recordOf(object).madeAt() > revoked.tokenCutOffs[rests.User]
	})
}

func cutOffOf(revocation *v1alpha1.Revocation) int64 {
	if revocation.Spec.IssuedBefore == nil || !revocation.Spec.IncludeAPITokens {
		return 0
	}
	return revocation.Spec.IssuedBefore.Unix()
}

func (r *Registrar) raiseCutOff(ctx context.Context, user string, cutOff int64) error {
	wanted := &v1alpha1.Revocation{
		ObjectMeta: metav1.ObjectMeta{Name: "account-" + digest(user), Labels: accountChanges},
		Spec: v1alpha1.RevocationSpec{
			User: v1alpha1.Identifier(user), IssuedBefore: new(metav1.Unix(cutOff, 0)), IncludeAPITokens: true,
			Reason: "The password has changed, or the Account was removed",
		},
	}
	object, err := r.Store.Get(ctx, v1alpha1.KindRevocation, wanted.Name)
	existing, exists := object.(*v1alpha1.Revocation)
	switch {
	case err != nil:
		return err
	case !exists:
		return r.Store.Create(ctx, wanted.DeepCopy())
	case existing.Spec.User != wanted.Spec.User || existing.Labels[labelAccountChange] == "":
		return fmt.Errorf("the Revocation %s is in the way, and was not written by Pinfold", wanted.Name)
	case cutOffOf(existing) >= cutOff:
		return nil
	}
	raised := existing.DeepCopy()
	raised.Spec.IssuedBefore = wanted.Spec.IssuedBefore
	raised.Spec.IncludeAPITokens = true
	return r.Store.Update(ctx, raised)
}

// spentAccountChanges returns the old Revocations from endWithAccounts that no longer end any token or Share, and so can be deleted.
func (r *Registrar) spentAccountChanges(ctx context.Context) ([]Object, error) {
	written, err := r.Store.Known(ctx, v1alpha1.KindRevocation, accountChanges)
	if err != nil || len(written) == 0 {
		return nil, err
	}
	credentials, err := r.credentials(ctx, nil)
	if err != nil {
		return nil, err
	}
	oldest := map[string]int64{}
	for _, object := range credentials {
		if record := recordOf(object); !*record.revoked {
			oldest[record.owner] = min(cmp.Or(oldest[record.owner], record.madeAt()), record.madeAt())
		}
	}
	return slices.DeleteFunc(written, func(object Object) bool {
		revocation := object.(*v1alpha1.Revocation)
		madeAt, owns := oldest[string(revocation.Spec.User)]
		isYoung := r.Clock().Sub(revocation.CreationTimestamp.Time) < keptFor[v1alpha1.KindShare]
		return owns && madeAt <= cutOffOf(revocation) || isYoung || revocation.Spec.Disabled || revocation.Spec.PauseAPITokens
	}), nil
}

// recordIssuers fills in the issuer of each token and Share from an earlier release, while the Gate still lists that issuer. Once an
// issuer is removed, its users could be mistaken for users of an issuer with a shorter prefix.
func (r *Registrar) recordIssuers(ctx context.Context) error {
	made, err := r.credentials(ctx, r.madeHere())
	older := slices.DeleteFunc(made, func(object Object) bool {
		record := recordOf(object)
		return *record.issuer != nil || *record.revoked
	})
	if err != nil || len(older) == 0 {
		return err
	}
	judge, err := r.newJudge(ctx, r.Store.List)
	if err != nil {
		return err
	}
	var updates []Object
	for _, object := range older {
		if rests := judge.Ground(object); judge.Verdict(rests) == ground.Stands {
			changed := object.DeepCopyObject().(Object)
			*recordOf(changed).issuer = new(v1alpha1.IssuerID(rests.Issuer))
			updates = append(updates, changed)
		}
	}
	return writeEach(ctx, updates, r.Store.Update)
}
