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

// expiryOrNever is like expiry for a Permit or a PathGrant, where zero seconds means never.
func (c *change) expiryOrNever(seconds int64) (*metav1.Time, error) {
	if seconds == 0 {
		return nil, nil //nolint:nilnil // A nil expiry means never.
	}
	return c.expiry(seconds, "", longestLifetime)
}

func (c *change) assign(ctx context.Context, in *writes.Assignment) (writes.Reply, error) {
	expiry, err := c.expiryOrNever(in.ExpiresIn)
	if err != nil {
		return writes.Reply{}, err
	}
	subjects := []v1alpha1.Subject{subjectOf(in.Subject)}
	if role := v1alpha1.Identifier(in.Role); role != "" {
		if err := c.prepareRole(ctx, role); err != nil {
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
	spec := v1alpha1.PathGrantSpec{Subjects: subjects, Bucket: files.Bucket, Root: files.Root, Operations: files.Operations, ExpiresAt: expiry, Gates: c.thisGate()}
	if err := c.checkGrant(&spec); err != nil {
		return writes.Reply{}, err
	}
	name, err := c.nameForGrant(ctx, &spec)
	if err != nil {
		return writes.Reply{}, err
	}
	return c.ensure(ctx, &v1alpha1.PathGrant{ObjectMeta: c.metadata(name), Spec: spec})
}

// prepareRole fails unless administrators may give the role. It deletes the Invites that ended when their maker lost a role, so that
// giving the role again cannot revive them.
func (c *change) prepareRole(ctx context.Context, role v1alpha1.Identifier) error {
	if !slices.Contains(c.Gate.Spec.GrantableRoles(), role) {
		return errNotGrantable
	}
	return c.trimInvites(ctx)
}

// checkGrant fails unless administrators may give the PathGrant.
func (c *change) checkGrant(spec *v1alpha1.PathGrantSpec) error {
	switch {
	case spec.Bucket == "" || len(spec.Operations) == 0:
		return Invalid("name a bucket, a root and at least one operation")
	case !slices.Contains(c.Gate.Spec.SelfService.Admin.Buckets, spec.Bucket):
		return refuse(http.StatusForbidden, "BUCKET_NOT_ALLOWED", "Roots in that bucket are not given from the web. Ask whoever runs this site.")
	}
	return nil
}

// grantKey returns the assignmentName for what a PathGrant gives.
func (c *change) grantKey(spec *v1alpha1.PathGrantSpec) string {
	if len(spec.Subjects) != 1 {
		return ""
	}
	to := writes.Subject{User: string(spec.Subjects[0].User), Email: string(spec.Subjects[0].Email), Group: string(spec.Subjects[0].Group)}
	return c.assignmentName("grant", to, string(spec.Bucket), strings.Trim(spec.Root, "/"), fmt.Sprint(spec.Operations))
}

// nameForGrant returns the name of the live PathGrant that gives the same as spec, or else a free name. A PathGrant keeps its name when
// its operations are changed, so the name alone does not tell what it gives.
func (c *change) nameForGrant(ctx context.Context, spec *v1alpha1.PathGrantSpec) (string, error) {
	key := c.grantKey(spec)
	made, err := as[*v1alpha1.PathGrant](c.Store.Known(ctx, v1alpha1.KindPathGrant, c.madeHere()))
	for _, grant := range made {
		if grant.Spec.Bucket == spec.Bucket && slices.Equal(grant.Spec.Subjects, spec.Subjects) && c.grantKey(&grant.Spec) == key && !c.hasEnded(grant.Spec.ExpiresAt) {
			// The cache may lag, so the loop below reads the PathGrant again.
			key = grant.Name
			break
		}
	}
	for name := key; err == nil; name = "grant-" + digest(name) {
		var object Object
		object, err = c.Store.Get(ctx, v1alpha1.KindPathGrant, name)
		if grant, exists := object.(*v1alpha1.PathGrant); err == nil && (!exists || c.grantKey(&grant.Spec) == c.grantKey(spec)) {
			return name, nil
		}
	}
	return "", err
}

func (c *change) changePermit(ctx context.Context, in *writes.Change) (writes.Reply, error) {
	object, err := c.getLive(ctx, v1alpha1.KindPermit, in.Name)
	if err != nil {
		return writes.Reply{}, err
	}
	spec := &object.(*v1alpha1.Permit).Spec
	if in.ExpiresIn != nil {
		spec.ExpiresAt, err = c.expiryOrNever(*in.ExpiresIn)
	}
	if err := cmp.Or(err, c.prepareRole(ctx, spec.Role)); err != nil {
		return writes.Reply{}, err
	}
	return c.update(ctx, object)
}

func (c *change) changeGrant(ctx context.Context, in *writes.Change) (writes.Reply, error) {
	object, err := c.getLive(ctx, v1alpha1.KindPathGrant, in.Name)
	if err != nil {
		return writes.Reply{}, err
	}
	spec := &object.(*v1alpha1.PathGrant).Spec
	if in.Operations != nil {
		spec.Operations = setOf[v1alpha1.Operation](in.Operations)
	}
	if in.ExpiresIn != nil {
		spec.ExpiresAt, err = c.expiryOrNever(*in.ExpiresIn)
	}
	if err := cmp.Or(err, c.checkGrant(spec)); err != nil {
		return writes.Reply{}, err
	}
	return c.update(ctx, object)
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
