package registrar

import (
	"context"
	"errors"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/writes"
)

// noteSubjects records the confirmed groups and email in a new token or Share, with their expiry. An Account's subjects never expire.
func (c *change) noteSubjects(record record, v *writes.Confirmation) {
	for _, subject := range v.Subjects {
		*record.subjects = append(*record.subjects, subjectOf(subject))
	}
	isAccount := v.At == 0 && c.Gate.Spec.Accounts != nil
	if len(v.Subjects) > 0 && !isAccount {
		*record.subjectsExpireAt = c.confirmedUntil(v)
	}
}

func (c *change) confirmedUntil(v *writes.Confirmation) *metav1.Time {
	return new(metav1.Unix(min(v.At, c.now.Unix())+writes.ConfirmationLifetime, 0))
}

// confirmClaims updates the user's tokens and Shares with the claims of a sign-in or a recheck. If ctx ends first, the sidecar sends the
// request again, so a user with many objects does not block other writes for long.
func (c *change) confirmClaims(ctx context.Context, v *writes.Confirmation) error {
	tokens, tokensErr := c.owned(ctx, v1alpha1.KindAPIToken)
	shares, sharesErr := c.owned(ctx, v1alpha1.KindShare)
	if err := errors.Join(tokensErr, sharesErr); err != nil {
		return err
	}
	stillGiven := givenBy(v)
	var updates []Object
	for _, before := range slices.Concat(tokens, shares) {
		after := before.DeepCopyObject().(Object)
		record := recordOf(after)
		if *record.revoked || c.hasEnded(*record.expiresAt) {
			continue
		}
		if v.SignIn != nil {
			c.replaceClaims(record, v)
		}
		if v.SignIn == nil || !ground.IsAccount(v.SignIn.Issuer) {
			c.keepSubjects(record, stillGiven, v)
		}
		if !equality.Semantic.DeepEqual(before, after) {
			updates = append(updates, after)
		}
	}
	return writeEach(ctx, updates, func(ctx context.Context, object Object) error {
		// A read-only object has been taken over by hand, and its new maintainer must keep it current.
		if err := c.Store.Update(ctx, object); !errors.Is(err, ErrReadOnly) {
			return err
		}
		return nil
	})
}

// givenBy returns the subjects that the provider has confirmed. A sidecar of an earlier release sends only the recorded subjects.
func givenBy(v *writes.Confirmation) map[v1alpha1.Subject]bool {
	given := map[v1alpha1.Subject]bool{}
	for _, subject := range v.Subjects {
		given[subjectOf(subject)] = true
	}
	if v.SignIn != nil {
		given[subjectOf(writes.Subject{Email: v.SignIn.Claims.Email})] = true
		for _, group := range v.SignIn.Claims.Groups {
			given[subjectOf(writes.Subject{Group: group})] = true
		}
	}
	return given
}

// replaceClaims stores the confirmed claims in the record, unless the record's claims are newer. For a claim that could not be read, the
// record keeps its previous value.
func (c *change) replaceClaims(record record, v *writes.Confirmation) {
	fresh := c.claimsOf(v)
	if *record.claims == nil {
		*record.claims = fresh
		return
	}
	kept := stored.Claims(*record.claims)
	merged := stored.Claims(fresh).WithLastKnown(kept)
	if merged.Digest() != kept.Digest() && !fresh.StatedAt.Before((*record.claims).StatedAt) {
		*record.claims = stored.Keep(merged, fresh.StatedAt)
	}
}

// isUnread reports whether a subject comes from a claim that could not be read.
func isUnread(subject v1alpha1.Subject, v *writes.Confirmation) bool {
	claim := ground.GroupsClaim
	if subject.Email != "" {
		claim = ground.EmailClaim
	}
	return v.SignIn != nil && v.SignIn.Claims.IsUnknown(claim)
}

// keepSubjects drops the recorded subjects that are not in given, and extends the expiry of the rest. It never adds a subject or revives
// an expired subject. A subject whose claim could not be read is kept, but then the expiry is not extended.
func (c *change) keepSubjects(record record, given map[v1alpha1.Subject]bool, v *writes.Confirmation) {
	lapsed := c.hasEnded(*record.subjectsExpireAt)
	unread := func(subject v1alpha1.Subject) bool { return isUnread(subject, v) }
	*record.subjects = slices.DeleteFunc(*record.subjects, func(subject v1alpha1.Subject) bool { return lapsed || !given[subject] && !unread(subject) })
	until := c.confirmedUntil(v)
	if len(*record.subjects) == 0 {
		*record.subjectsExpireAt = nil
	} else if (*record.subjectsExpireAt).Before(until) && !slices.ContainsFunc(*record.subjects, unread) {
		*record.subjectsExpireAt = until
	}
}

// followAccounts permanently removes from tokens and Shares the access that their owners lost when their Accounts changed.
func (r *Registrar) followAccounts(ctx context.Context, reg *register) error {
	credentials, err := r.credentials(ctx, nil)
	if err != nil {
		return err
	}
	return errors.Join(r.endWithAccounts(ctx, reg, credentials), r.dropLostSubjects(ctx, reg.accounts, credentials))
}

// dropLostSubjects removes from tokens and Shares each recorded subject that the owner's Account no longer has. The compiler already
// ignores such a subject, and removing it keeps it from counting again if the Account regains it.
func (r *Registrar) dropLostSubjects(ctx context.Context, accounts []*v1alpha1.Account, credentials []Object) (failures error) {
	byUser := map[string][]*v1alpha1.Account{}
	for _, account := range accounts {
		user := account.Spec.UserID()
		byUser[user] = append(byUser[user], account)
	}
	for _, object := range credentials {
		record := recordOf(object)
		owners := byUser[record.owner]
		isLost := func(subject v1alpha1.Subject) bool { return !hasSubject(&owners[0].Spec, subject) }
		if len(owners) != 1 || !r.isMadeHere(object) || !slices.ContainsFunc(*record.subjects, isLost) {
			continue
		}
		if r.Check(owners[0]) != nil {
			// The Account is invalid, and its mistake may be the only reason that the subject is missing.
			continue
		}
		changed := object.DeepCopyObject().(Object)
		subjects := recordOf(changed).subjects
		*subjects = slices.DeleteFunc(*subjects, isLost)
		failures = errors.Join(failures, r.Store.Update(ctx, changed))
	}
	return failures
}

func hasSubject(account *v1alpha1.AccountSpec, subject v1alpha1.Subject) bool {
	if subject.Email != "" {
		return !account.EmailUnverified && strings.EqualFold(string(subject.Email), string(account.Prefix)+string(account.Email))
	}
	group, isOurs := strings.CutPrefix(string(subject.Group), string(account.Prefix))
	return isOurs && slices.Contains(account.Groups, v1alpha1.Identifier(group))
}
