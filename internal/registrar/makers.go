package registrar

import (
	"context"
	"errors"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/writes"
)

// revocations summarizes the Revocations that apply at one Gate. Both maps are keyed by user ID.
type revocations struct {
	disabled     map[string]bool
	tokenCutOffs map[string]int64
}

func (r *Registrar) readRevocations(ctx context.Context, list lister) (revocations, error) {
	objects, err := as[*v1alpha1.Revocation](list(ctx, v1alpha1.KindRevocation, nil))
	found := revocations{disabled: map[string]bool{}, tokenCutOffs: map[string]int64{}}
	for _, object := range objects {
		user := string(object.Spec.User)
		found.tokenCutOffs[user] = max(found.tokenCutOffs[user], cutOffOf(object))
		if object.Spec.Disabled && (object.Spec.Gates == nil || r.isAmong(*object.Spec.Gates)) {
			found.disabled[user] = true
		}
	}
	return found, err
}

// isAmong reports whether an object's list of gates covers the Registrar's Gate. An empty list covers every Gate.
func (r *Registrar) isAmong(gates []v1alpha1.ObjectName) bool {
	return len(gates) == 0 || slices.Contains(gates, v1alpha1.ObjectName(r.Gate.Name))
}

// makers holds the objects that decide whether the administrators who made a Gate's Invites are still entitled to invite.
type makers struct {
	revocations
	*judge

	check func(metav1.Object) error
	// permits are the valid, unexpired Permits that give admin or keeper at the Gate. faultyPermits would do so, but have a mistake.
	permits, faultyPermits []*v1alpha1.Permit
}

func (c *change) readMakers(ctx context.Context, list lister) (*makers, error) {
	judge, judgeErr := c.newJudge(ctx, list)
	revoked, revokedErr := c.readRevocations(ctx, list)
	permits, permitsErr := as[*v1alpha1.Permit](list(ctx, v1alpha1.KindPermit, nil))
	m := &makers{revocations: revoked, judge: judge, check: c.Check}
	for user, cutOff := range c.tokenCutOffs {
		m.tokenCutOffs[user] = max(m.tokenCutOffs[user], cutOff)
	}
	for _, permit := range permits {
		invites := permit.Spec.Role == v1alpha1.RoleAdmin || permit.Spec.Role == v1alpha1.RoleKeeper
		switch {
		case !invites || !c.isAmong(permit.Spec.Gates) || c.hasEnded(permit.Spec.ExpiresAt):
		case c.Check(permit) != nil:
			m.faultyPermits = append(m.faultyPermits, permit)
		default:
			m.permits = append(m.permits, permit)
		}
	}
	return m, errors.Join(judgeErr, revokedErr, permitsErr)
}

// standing says whether an Invite can be claimed. A worse standing is a lower one.
type standing int

const (
	ended standing = iota
	// heldUp suspends an Invite while a policy mistake, or a required password change, keeps the Invite's maker out.
	heldUp
	claimable
)

// standingOf returns claimable if the Invite's maker could still make the Invite. until is when the maker's role expires, or nil.
func (m *makers) standingOf(invite *v1alpha1.Invite) (_ standing, until *metav1.Time) {
	rests := m.Ground(invite)
	cutOff := m.tokenCutOffs[rests.User]
	accounts := m.AccountsOf(rests.User)
	switch verdict := m.Verdict(rests); {
	case rests.User == "", m.disabled[rests.User], cutOff != 0 && rests.MadeAt <= cutOff:
		return ended, nil
	case verdict == ground.AccountChanged && (len(accounts) > 1 || accounts == nil && m.hiddenAccount()):
		return heldUp, nil
	case verdict == ground.IssuerLeft && m.coverIssuer(rests):
		return heldUp, nil
	case verdict != ground.Stands:
		return ended, nil
	case len(accounts) > 1, len(accounts) == 1 && m.check(accounts[0]) != nil:
		return heldUp, nil
	}
	until, hasRole := m.roleOf(rests, invite.Spec.MakerClaims, m.permits)
	_, hasFaultyPermit := m.roleOf(rests, invite.Spec.MakerClaims, m.faultyPermits)
	mayHaveMore := hasFaultyPermit || m.hiddenPermit()
	if mayHaveMore {
		until = nil
	}
	switch {
	case !hasRole && !mayHaveMore:
		return ended, nil
	case !hasRole, m.coverIssuer(rests), len(accounts) == 1 && accounts[0].Spec.MustChangePassword:
		return heldUp, until
	}
	return claimable, until
}

// roleOf reports whether an Invite's maker gets the role to invite from their claims or the Permits. until is its expiry, or nil.
func (m *makers) roleOf(rests ground.Ground, claims *v1alpha1.OwnerClaims, permits []*v1alpha1.Permit) (until *metav1.Time, hasRole bool) {
	// Earlier releases recorded no claims, so the role is assumed until the maker's next sign-in supplies them.
	if rests.FromIssuer && !ground.IsAccount(rests.Issuer) && (claims == nil || slices.Contains(claims.Roles, v1alpha1.RoleAdmin)) {
		return nil, true
	}
	for _, permit := range permits {
		switch expiry := permit.Spec.ExpiresAt; {
		case !m.holds(rests, claims, permit):
		case expiry == nil:
			return nil, true
		case until == nil || until.Before(expiry):
			until = expiry
		}
	}
	return until, until != nil
}

// holds reports whether a Permit lets the maker invite. The daemon user needs the role keeper, and any other user needs admin.
func (m *makers) holds(maker ground.Ground, claims *v1alpha1.OwnerClaims, permit *v1alpha1.Permit) bool {
	isKeeper := maker.User == ground.DaemonUser
	return isKeeper == (permit.Spec.Role == v1alpha1.RoleKeeper) && slices.ContainsFunc(permit.Spec.Subjects, func(subject v1alpha1.Subject) bool {
		switch {
		case subject.User != "" || isKeeper:
			return string(subject.User) == maker.User
		case subject.Group == v1alpha1.GroupAuthenticated:
			return true
		case ground.IsAccount(maker.Issuer):
			return hasSubject(&m.AccountsOf(maker.User)[0].Spec, subject)
		case subject.Email != "":
			return fold.Email(string(subject.Email)) == fold.Email(string(claims.Email))
		}
		return slices.Contains(claims.Groups, subject.Group)
	})
}

// noteMaker records in a new Invite the sign-in of the administrator who makes it. There is nothing to record for a keeper, who does not
// sign in, or if the request comes from a sidecar of an earlier release.
func (c *change) noteMaker(ctx context.Context, invite *v1alpha1.Invite) error {
	signIn := c.maker.SignIn
	if signIn == nil {
		return nil
	}
	invite.Spec.MakerIssuer = new(v1alpha1.IssuerID(signIn.Issuer))
	invite.Spec.MakerClaims = c.claimsOf(c.maker)
	return c.checkSignedIn(ctx, signIn)
}

// confirmInviteClaims copies the user's latest claims into their open Invites, and ends the Invites if the user has lost the role.
func (c *change) confirmInviteClaims(ctx context.Context, v *writes.Confirmation) error {
	if v.SignIn == nil || c.Gate.Spec.Accounts == nil {
		return nil
	}
	invites, err := c.openInvites(ctx, c.Store.List)
	invites = slices.DeleteFunc(invites, func(invite *v1alpha1.Invite) bool { return invite.Annotations[v1alpha1.AnnotationRequestedBy] != c.by })
	if err != nil || len(invites) == 0 {
		return err
	}
	for _, invite := range invites {
		changed := invite.DeepCopy()
		kept := changed.Spec.MakerClaims
		c.replaceClaims(record{claims: &changed.Spec.MakerClaims}, v)
		if changed.Spec.MakerClaims == kept {
			continue
		}
		if err := c.Store.Update(ctx, changed); err != nil {
			return err
		}
	}
	return c.trimInvites(ctx)
}
