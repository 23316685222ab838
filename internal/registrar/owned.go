package registrar

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

// labelOwner holds a digest of the owner of a token or Share, so that one person's can be listed.
const labelOwner = "pinfold.dev/owner-digest"

func (c *change) ownerLabels() map[string]string {
	return map[string]string{v1alpha1.LabelMadeBy: c.Gate.Name, labelOwner: digest(c.by)}
}

func (c *change) ownedMetadata(stem string) metav1.ObjectMeta {
	metadata := c.metadata(c.newName(stem))
	metadata.Labels = c.ownerLabels()
	return metadata
}

// owned lists the person's tokens or Shares, oldest first.
func (c *change) owned(ctx context.Context, kind string) ([]Object, error) {
	objects, err := c.Store.List(ctx, kind, c.ownerLabels())
	return slices.SortedFunc(slices.Values(objects), func(a, b Object) int { return strings.Compare(a.GetName(), b.GetName()) }), err
}

var hashSyntax = regexp.MustCompile(`^sha256:[0-9a-f]{64}$`)

// checkHash refuses one that another object has: two objects with one hash both stop working, at every Gate.
func (c *change) checkHash(ctx context.Context, hash string) error {
	if !hashSyntax.MatchString(hash) {
		return Invalid("a hash is sha256:HEX")
	}
	for _, kind := range []string{v1alpha1.KindAPIToken, v1alpha1.KindShare, v1alpha1.KindInvite} {
		known, err := c.Store.Known(ctx, kind, nil)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(known, func(object Object) bool { return strings.EqualFold(hashOf(object), hash) }) {
			return Invalid("another object has that hash")
		}
	}
	return nil
}

func hashOf(object Object) string {
	switch object := object.(type) {
	case *v1alpha1.APIToken:
		return object.Spec.Hash
	case *v1alpha1.Share:
		return string(object.Spec.LinkHash)
	case *v1alpha1.Invite:
		return string(object.Spec.CodeHash)
	}
	return ""
}

func subjectOf(s writes.Subject) v1alpha1.Subject {
	return v1alpha1.Subject{User: v1alpha1.Identifier(s.User), Email: v1alpha1.Identifier(s.Email), Group: v1alpha1.Identifier(s.Group)}
}

func filesOf(files writes.Files) v1alpha1.Files {
	return v1alpha1.Files{Bucket: v1alpha1.ObjectName(files.Bucket), Root: files.Root, Operations: setOf[v1alpha1.Operation](files.Operations)}
}

func setOf[T ~string](names []string) (set []T) {
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		set = append(set, T(name))
	}
	return set
}

// vouched returns the subjects to record and when they stop counting, which for an Account's is never.
func (c *change) vouched(v *writes.Vouched) (subjects []v1alpha1.Subject, until *metav1.Time) {
	for _, subject := range v.Subjects {
		subjects = append(subjects, subjectOf(subject))
	}
	if subjects == nil || v.At == 0 && c.Gate.Spec.Accounts != nil {
		return subjects, nil
	}
	return subjects, new(metav1.Unix(min(v.At, c.now.Unix())+writes.VouchLifetime, 0))
}

// vouch drops from the person's tokens and Shares the subjects that their provider no longer gives, and prolongs
// the others. It never adds one, nor brings back one that has lapsed.
func (c *change) vouch(ctx context.Context, v *writes.Vouched) error {
	still, until := c.vouched(v)
	tokens, tokensErr := c.owned(ctx, v1alpha1.KindAPIToken)
	shares, sharesErr := c.owned(ctx, v1alpha1.KindShare)
	if err := errors.Join(tokensErr, sharesErr); err != nil {
		return err
	}
	for _, before := range slices.Concat(tokens, shares) {
		after := before.DeepCopyObject().(Object)
		subjects, expiry := recordOf(after)
		*subjects = slices.DeleteFunc(*subjects, func(s v1alpha1.Subject) bool { return c.hasEnded(*expiry) || !slices.Contains(still, s) })
		if len(*subjects) == 0 {
			*expiry = nil
		} else if (*expiry).Before(until) {
			*expiry = until
		}
		if equality.Semantic.DeepEqual(before, after) {
			continue
		}
		if err := c.Store.Update(ctx, after); err != nil {
			return err
		}
	}
	return nil
}

// dropLostSubjects does for Accounts what vouch does for a provider's users. The compiler passes over a lost subject
// at once, and this keeps it from coming back.
func (r *Registrar) dropLostSubjects(ctx context.Context, accounts []*v1alpha1.Account) (failures error) {
	byOwner := map[string]*v1alpha1.AccountSpec{}
	for _, account := range accounts {
		byOwner[digest(account.Spec.UserID())] = &account.Spec
	}
	tokens, tokensErr := r.Store.Known(ctx, v1alpha1.KindAPIToken, nil)
	shares, sharesErr := r.Store.Known(ctx, v1alpha1.KindShare, nil)
	for _, object := range slices.Concat(tokens, shares) {
		owner := byOwner[object.GetLabels()[labelOwner]]
		isLost := func(subject v1alpha1.Subject) bool { return !hasSubject(owner, subject) }
		if subjects, _ := recordOf(object); owner == nil || !r.isMadeHere(object) || !slices.ContainsFunc(*subjects, isLost) {
			continue
		}
		changed := object.DeepCopyObject().(Object)
		subjects, _ := recordOf(changed)
		*subjects = slices.DeleteFunc(*subjects, isLost)
		failures = errors.Join(failures, r.Store.Update(ctx, changed))
	}
	return errors.Join(failures, tokensErr, sharesErr)
}

func hasSubject(account *v1alpha1.AccountSpec, subject v1alpha1.Subject) bool {
	if subject.Email != "" {
		return !account.EmailUnverified && strings.EqualFold(string(subject.Email), string(account.Prefix)+string(account.Email))
	}
	group, isOurs := strings.CutPrefix(string(subject.Group), string(account.Prefix))
	return isOurs && slices.Contains(account.Groups, v1alpha1.Identifier(group))
}

func recordOf(object Object) (*[]v1alpha1.Subject, **metav1.Time) {
	if token, isToken := object.(*v1alpha1.APIToken); isToken {
		return &token.Spec.OwnerSubjects, &token.Spec.OwnerSubjectsExpireAt
	}
	share := object.(*v1alpha1.Share)
	return &share.Spec.OwnerSubjects, &share.Spec.OwnerSubjectsExpireAt
}
