package registrar

import (
	"context"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// isMentioned reports whether any object that counts names a user ID or an email, with its prefix, in any letter case.
// Whoever took that name would take over what the object gives.
func (r *Registrar) isMentioned(ctx context.Context, name string, counts func(Object) bool) (bool, error) {
	for _, kind := range []string{v1alpha1.KindPathGrant, v1alpha1.KindPermit, v1alpha1.KindAPIToken, v1alpha1.KindShare, v1alpha1.KindRevocation, v1alpha1.KindInvite} {
		known, err := r.Store.Known(ctx, kind, nil)
		if err != nil {
			return false, err
		}
		if slices.ContainsFunc(known, func(object Object) bool { return mentions(object, name) && counts(object) }) {
			return true, nil
		}
	}
	return false, nil
}

func mentions(object Object, name string) bool {
	is := func(text string) bool { return strings.EqualFold(strings.TrimSpace(text), name) }
	among := func(subjects []v1alpha1.Subject) bool {
		return slices.ContainsFunc(subjects, func(s v1alpha1.Subject) bool { return is(string(s.User + s.Email)) })
	}
	switch object := object.(type) {
	case *v1alpha1.PathGrant:
		// Another grant's $(user.sub) could make the folder theirs.
		return among(object.Spec.Subjects) || slices.ContainsFunc(strings.Split(object.Spec.Root, "/"), is)
	case *v1alpha1.Permit:
		return among(object.Spec.Subjects)
	case *v1alpha1.APIToken:
		return is(string(object.Spec.Owner))
	case *v1alpha1.Share:
		return is(string(object.Spec.Owner)) || among(object.Spec.Subjects)
	case *v1alpha1.Revocation:
		return is(string(object.Spec.User))
	case *v1alpha1.Invite:
		prefix := string(object.Spec.Prefix)
		return is(prefix+string(object.Spec.Username)) || is(prefix+string(object.Spec.Email))
	}
	return false
}
