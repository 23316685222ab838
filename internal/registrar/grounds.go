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

// The compiler leaves out a token or Share that has lost its ground, but knows no history. This file writes each
// loss down, so that putting back an issuer, an Account or a password revives nothing.

// credentials returns the namespace's tokens and Shares that have all of some labels. It may be a moment behind.
func (r *Registrar) credentials(ctx context.Context, having map[string]string) ([]Object, error) {
	tokens, tokensErr := r.Store.Known(ctx, v1alpha1.KindAPIToken, having)
	shares, sharesErr := r.Store.Known(ctx, v1alpha1.KindShare, having)
	return slices.Concat(tokens, shares), errors.Join(tokensErr, sharesErr)
}

// lister is Store.Known or Store.List.
type lister func(ctx context.Context, kind string, having map[string]string) ([]Object, error)

// judge says what a credential has lost, and whether a mistake may explain that.
type judge struct {
	*stored.Judge
	doubts

	// gates are those of the namespace.
	gates []*v1alpha1.Gate
}

// newJudge returns the Gate's, by the objects that list gives.
func (r *Registrar) newJudge(ctx context.Context, list lister) (*judge, error) {
	gates, gatesErr := as[*v1alpha1.Gate](list(ctx, v1alpha1.KindGate, nil))
	accounts, accountsErr := as[*v1alpha1.Account](list(ctx, v1alpha1.KindAccount, nil))
	i := slices.IndexFunc(gates, func(gate *v1alpha1.Gate) bool { return gate.Name == r.Gate.Name })
	if err := errors.Join(gatesErr, accountsErr); err != nil || i < 0 {
		return nil, cmp.Or(err, fmt.Errorf("the Gate %s is gone", r.Gate.Name))
	}
	return &judge{Judge: stored.NewJudge(&gates[i].Spec, stored.Prefixes(gates), accounts), doubts: r.newDoubts(gates), gates: gates}, nil
}

// selectLost returns the unrevoked credentials for which isLost holds. Ending them cannot be undone, and a cache
// may have a token before it has the token's Account or issuer, so each is judged again by the objects as they are now.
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

// EndDeparted revokes the tokens and Shares that were made at the Gate by the users of an issuer, or of accounts, that
// it no longer has. Call it when the Gate changes. If ctx ends first, another call goes on from there.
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

// labelAccountChange is on the Revocations that endWithAccounts writes.
const labelAccountChange = "pinfold.dev/account-change"

var accountChanges = map[string]string{labelAccountChange: "true"}

// endWithAccounts ends, by one Revocation for each user, the tokens and Shares that a new password or a removed Account
// has ended. That reaches those in policy files too, which cannot be changed.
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
			// The clock has stepped back, and a cut-off that lay ahead would keep the user from signing in.
			failures = errors.Join(failures, r.Store.Update(ctx, revoked(object, r.Clock())))
		}
	}
	for user, cutOff := range needed {
		failures = errors.Join(failures, r.raiseCutOff(ctx, user, cutOff))
	}
	return errors.Join(err, failures)
}

// hasLostAccount reports whether a Ground's user once had an Account, and now has neither that nor a trusted issuer.
// What an operator wrote does not say whether its owner had an Account, but the ledger does.
func (j *judge) hasLostAccount(rests ground.Ground, ledger ledger) bool {
	if rests.FromIssuer || !ledger[nameEntry(rests.User)] || j.HasAccount(rests.User) {
		return false
	}
	prefix := prefixIn(rests.User)
	return len(issuersAt(prefix, j.gates...)) == 0 || isContested(j.gates, prefix)
}

// HeldUp returns the tokens and Shares that an operator wrote for users whose Accounts a mistake may hide. They must
// not work meanwhile, and the compiler cannot tell their owners from users who never had an Account.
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

// spentAccountChanges returns the Revocations of endWithAccounts that no longer end any token or Share.
func (r *Registrar) spentAccountChanges(ctx context.Context) ([]*v1alpha1.Revocation, error) {
	written, err := as[*v1alpha1.Revocation](r.Store.Known(ctx, v1alpha1.KindRevocation, accountChanges))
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
	return slices.DeleteFunc(written, func(revocation *v1alpha1.Revocation) bool {
		madeAt, owns := oldest[string(revocation.Spec.User)]
		isYoung := r.Clock().Sub(revocation.CreationTimestamp.Time) < keptFor[v1alpha1.KindShare]
		return owns && madeAt <= cutOffOf(revocation) || isYoung || revocation.Spec.Disabled || revocation.Spec.PauseAPITokens
	}), nil
}

// recordIssuers writes into the tokens and Shares of earlier releases the issuer that they rest on, while the Gate
// still tells. Once an issuer has left, its users' IDs could pass for those of one with a shorter prefix.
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
