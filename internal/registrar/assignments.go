package registrar

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/writes"
)

var errNotGrantable = refuse(http.StatusForbidden, "ROLE_NOT_GRANTABLE", "That role is not given or taken from the web. Ask whoever runs this site.")

// assignmentName derives an object name from the subject and the access given, so that a repeated request finds the existing object.
func (c *change) assignmentName(stem string, to writes.Subject, given ...string) string {
	return stem + "-" + digest(append(given, c.Gate.Name, to.User, fold.Email(to.Email), to.Group)...)
}

func (c *change) assign(ctx context.Context, in *writes.Assignment) (writes.Reply, error) {
	var expiry *metav1.Time
	if in.ExpiresIn != 0 {
		var err error
		expiry, err = c.expiry(in.ExpiresIn, "", longestLifetime)
		if err != nil {
			return writes.Reply{}, err
		}
	}
	subjects := []v1alpha1.Subject{subjectOf(in.Subject)}
	if role := v1alpha1.Identifier(in.Role); role != "" {
		if !slices.Contains(c.Gate.Spec.GrantableRoles(), role) {
			return writes.Reply{}, errNotGrantable
		}
		// Invites that ended when their maker lost a role are deleted first, so that restoring the role cannot revive them.
		if err := c.trimInvites(ctx); err != nil {
			return writes.Reply{}, err
		}
		return c.ensure(ctx, &v1alpha1.Permit{
			ObjectMeta: c.metadata(c.assignmentName("permit", in.Subject, in.Role)),
			Spec:       v1alpha1.PermitSpec{Subjects: subjects, Role: role, ExpiresAt: expiry, Gates: c.thisGate()},
		})
	}
	files := filesOf(in.Files)
	if in.Operations == nil {
		files.Operations = []v1alpha1.Operation{v1alpha1.OperationList, v1alpha1.OperationRead}
	}
	switch {
	case in.Bucket == "" || len(files.Operations) == 0:
		return writes.Reply{}, Invalid("name a bucket, a root and at least one operation")
	case !slices.Contains(c.Gate.Spec.SelfService.Admin.Buckets, files.Bucket):
		return writes.Reply{}, refuse(http.StatusForbidden, "BUCKET_NOT_ALLOWED", "Roots in that bucket are not given from the web. Ask whoever runs this site.")
	}
	return c.ensure(ctx, &v1alpha1.PathGrant{
		ObjectMeta: c.metadata(c.assignmentName("grant", in.Subject, in.Bucket, strings.Trim(in.Root, "/"), fmt.Sprint(files.Operations))),
		Spec:       v1alpha1.PathGrantSpec{Subjects: subjects, Bucket: files.Bucket, Root: files.Root, Operations: files.Operations, ExpiresAt: expiry, Gates: c.thisGate()},
	})
}

// ensure creates an object, unless an unexpired object with its name already exists. It replaces an expired object.
func (c *change) ensure(ctx context.Context, wanted Object) (writes.Reply, error) {
	kind := kinds.NameOf(wanted)
	existing, err := c.Store.Get(ctx, kind, wanted.GetName())
	switch {
	case err != nil:
	case existing == nil:
		err = c.checkRoom(ctx, kind)
	case !c.isMadeHere(existing):
		err = fmt.Errorf("the %s %s is in the way, and was not made at this Gate", kind, wanted.GetName())
	case c.hasEnded(expiryOf(existing)):
		err = c.Store.Delete(ctx, existing)
	default:
		return writes.Reply{Name: existing.GetName(), Existed: true}, nil
	}
	if err != nil {
		return writes.Reply{}, err
	}
	return c.create(ctx, wanted)
}

// deletePermit deletes a Permit made at the Gate. It refuses to delete an admin Permit, such as the first Account's, unless an
// administrator could give that role again.
func (c *change) deletePermit(ctx context.Context, name string) (writes.Reply, error) {
	permit, err := c.getMade(ctx, v1alpha1.KindPermit, name)
	if err != nil {
		return writes.Reply{}, err
	}
	if role := permit.(*v1alpha1.Permit).Spec.Role; role == v1alpha1.RoleAdmin && !slices.Contains(c.Gate.Spec.GrantableRoles(), role) {
		return writes.Reply{}, errNotGrantable
	}
	return writes.Reply{Ended: []string{name}}, c.Store.Delete(ctx, permit)
}

func (c *change) disable(ctx context.Context, in *writes.Disable) (writes.Reply, error) {
	disabling := Disabling(c.Gate, in.User)
	name := disabling.Name
	if in.Disabled {
		disabling.ObjectMeta = c.metadata(name)
		return c.ensure(ctx, disabling)
	}
	// Disabling the user ended their Invites. Those Invites are deleted first, so that enabling the user cannot revive them.
	if err := c.trimInvites(ctx); err != nil {
		return writes.Reply{}, err
	}
	ours, err := c.Store.Get(ctx, v1alpha1.KindRevocation, name)
	if err == nil && c.isMadeHere(ours) {
		err = c.Store.Delete(ctx, ours)
	}
	known, knownErr := as[*v1alpha1.Revocation](c.Store.Known(ctx, v1alpha1.KindRevocation, nil))
	stays := slices.ContainsFunc(known, func(other *v1alpha1.Revocation) bool {
		here := other.Spec.Gates == nil || slices.Contains(*other.Spec.Gates, c.thisGate()[0])
		return string(other.Spec.User) == in.User && other.Spec.Disabled && here && (other.Name != name || !c.isMadeHere(other))
	})
	return writes.Reply{Existed: stays}, cmp.Or(err, knownErr)
}
