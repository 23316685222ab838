package registrar

import (
	"context"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// census holds every object that can name a user, an email or a group.
type census []Object

// takeCensus builds a census from the cache, which may lag. It leaves out web-made Shares that have ended, because such Shares can never
// give access again.
func (c *change) takeCensus(ctx context.Context) (census, error) {
	var objects census
	for _, kind := range []string{
		v1alpha1.KindGate, v1alpha1.KindAccount, v1alpha1.KindInvite, v1alpha1.KindPathGrant,
		v1alpha1.KindPermit, v1alpha1.KindAPIToken, v1alpha1.KindShare, v1alpha1.KindRevocation,
	} {
		known, err := c.Store.Known(ctx, kind, nil)
		if err != nil {
			return nil, err
		}
		objects = append(objects, known...)
	}
	return slices.DeleteFunc(objects, func(object Object) bool {
		share, isShare := object.(*v1alpha1.Share)
		return isShare && isFromWeb(share) && (share.Spec.Revoked || c.hasEnded(share.Spec.ExpiresAt))
	}), nil
}

// isFromWeb reports whether a user made the object on the web, at any Gate.
func isFromWeb(object Object) bool { return object.GetLabels()[v1alpha1.LabelMadeBy] != "" }

// mentioning returns the objects that contain name, which is a prefixed user ID or email, in any letter case. Anyone who signed up under
// that name would inherit the access that those objects give.
func (objects census) mentioning(name string) (found []Object) {
	for _, object := range objects {
		if name != "" && mentions(object, name) {
			found = append(found, object)
		}
	}
	return found
}

func mentions(object Object, name string) bool {
	is := func(text string) bool { return strings.EqualFold(strings.TrimSpace(text), name) }
	among := func(subjects []v1alpha1.Subject) bool {
		return slices.ContainsFunc(subjects, func(s v1alpha1.Subject) bool { return is(string(s.User + s.Email)) })
	}
	switch object := object.(type) {
	case *v1alpha1.PathGrant:
		// A root's segments count too, because a later grant with $(user.sub) could give that folder to the user with the name.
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

// subjectsOf returns the users, emails and groups whose existence an object shows. A Share's receivers are left out, because a giver can
// type any name there.
func subjectsOf(object Object) []v1alpha1.Subject {
	switch object := object.(type) {
	case *v1alpha1.PathGrant:
		return object.Spec.Subjects
	case *v1alpha1.Permit:
		return object.Spec.Subjects
	case *v1alpha1.APIToken:
		return ownerSubjects(object.Spec.Owner, object.Spec.OwnerSubjects, object.Spec.OwnerClaims)
	case *v1alpha1.Share:
		return ownerSubjects(object.Spec.Owner, object.Spec.OwnerSubjects, object.Spec.OwnerClaims)
	case *v1alpha1.Revocation:
		return []v1alpha1.Subject{{User: object.Spec.User}}
	case *v1alpha1.Account:
		return append(groupsOf(object.Spec.Prefix, object.Spec.Groups), namesOf(&object.Spec).subjects()...)
	case *v1alpha1.Invite:
		return append(groupsOf(object.Spec.Prefix, object.Spec.Groups), inviteeOf(object).subjects()...)
	case *v1alpha1.Gate:
		if admin := adminOf(object); admin != nil && object.Spec.Accounts != nil {
			return groupsOf(object.Spec.Accounts.Prefix, admin.Groups)
		}
	}
	return nil
}

func ownerSubjects(owner v1alpha1.Identifier, recorded []v1alpha1.Subject, claims *v1alpha1.OwnerClaims) []v1alpha1.Subject {
	subjects := append([]v1alpha1.Subject{{User: owner}}, recorded...)
	if claims == nil {
		return subjects
	}
	return slices.Concat(subjects, groupsOf("", claims.Groups), []v1alpha1.Subject{{Email: claims.Email}})
}

func groupsOf(prefix v1alpha1.Prefix, groups []v1alpha1.Identifier) (subjects []v1alpha1.Subject) {
	for _, group := range groups {
		subjects = append(subjects, v1alpha1.Subject{Group: v1alpha1.Identifier(prefix) + group})
	}
	return subjects
}
