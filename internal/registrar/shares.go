package registrar

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

func refuseShare(message string) error {
	return refuse(http.StatusForbidden, "SHARE_NOT_ALLOWED", message)
}

var errLinksOff = refuseShare("Links are turned off here. Share with a person or a group.")

func (c *change) createShare(ctx context.Context, in *writes.Share) (reply writes.Reply, err error) {
	limits := c.Gate.Spec.SelfService.Shares
	share := &v1alpha1.Share{ObjectMeta: c.ownedMetadata("share"), Spec: v1alpha1.ShareSpec{
		Owner: v1alpha1.Identifier(c.by), Files: filesOf(in.Files), IssuedAt: new(metav1.NewTime(c.at)), Gates: c.thisGate(),
	}}
	share.Spec.RootType = rootTypeOf(in.IsFile)
	share.Spec.ExpiresAt, err = c.expiry(in.ExpiresIn, limits.MaxAge, v1alpha1.DefaultShareMaxAge)
	switch {
	case err != nil:
	case in.To == nil && limits.DisableLinks:
		err = errLinksOff
	case in.To == nil:
		share.Spec.LinkHash = v1alpha1.SecretHash(in.LinkHash)
		share.Spec.LinkHasPassword = in.HasPassword
		err = c.checkHash(ctx, in.LinkHash)
	case strings.HasPrefix(in.To.Name(), "system:"):
		err = refuseShare("A system: name cannot receive a share. Name a user, an email or a group of people.")
	default:
		share.Spec.Subjects = []v1alpha1.Subject{subjectOf(*in.To)}
	}
	if err := cmp.Or(err, c.noteGround(ctx, share, &in.Owner), c.checkShareQuotas(ctx, share, in.TokenCutOff)); err != nil {
		return reply, err
	}
	return c.create(ctx, share)
}

func rootTypeOf(isFile *bool) v1alpha1.RootType {
	switch {
	case isFile == nil:
		return ""
	case *isFile:
		return v1alpha1.RootFile
	}
	return v1alpha1.RootFolder
}

// changeShare changes a live Share that the requesting user gave. The Share keeps its issue time and its issuer, so whatever would have
// ended it before the change still ends it.
func (c *change) changeShare(ctx context.Context, in *writes.ShareChange) (writes.Reply, error) {
	object, err := c.getLive(ctx, v1alpha1.KindShare, in.Name)
	if err != nil {
		return writes.Reply{}, err
	}
	spec := &object.(*v1alpha1.Share).Spec
	record := recordOf(object)
	limits := c.Gate.Spec.SelfService.Shares
	switch {
	case record.owner != c.by, spec.Revoked, record.madeAt() <= in.TokenCutOff:
		return writes.Reply{}, errNotFound
	case spec.LinkHash != "" && limits.DisableLinks:
		return writes.Reply{}, errLinksOff
	case in.Owner.SignIn == nil:
		return writes.Reply{}, Invalid("the change lacks the user's sign-in")
	}
	if in.Operations != nil {
		spec.Operations = setOf[v1alpha1.Operation](in.Operations)
	}
	if in.ExpiresIn != nil {
		spec.ExpiresAt, err = c.expiry(*in.ExpiresIn, limits.MaxAge, v1alpha1.DefaultShareMaxAge)
	}
	if err := cmp.Or(err, c.checkSignedIn(ctx, in.Owner.SignIn)); err != nil {
		return writes.Reply{}, err
	}
	// The new operations may need a grant that came by another group than the old ones did.
	spec.OwnerSubjects = nil
	spec.OwnerSubjectsExpireAt = nil
	c.noteSubjects(record, &in.Owner)
	c.replaceClaims(record, &in.Owner)
	return c.update(ctx, object)
}

// endShare revokes a Share that the requesting user gave.
func (c *change) endShare(ctx context.Context, name string) (writes.Reply, error) {
	object, err := c.getMade(ctx, v1alpha1.KindShare, name)
	if err != nil {
		return writes.Reply{}, err
	}
	if recordOf(object).owner != c.by {
		return writes.Reply{}, errNotFound
	}
	return writes.Reply{Ended: []string{name}}, c.Store.Update(ctx, revoked(object, c.now))
}

// endAnyShare revokes a Share that was made at the Gate, whoever gave it. Like endShare, it keeps the object, so that a receiver who
// returns to the folder is refused without being signed out.
func (c *change) endAnyShare(ctx context.Context, name string) (writes.Reply, error) {
	object, err := c.getMade(ctx, v1alpha1.KindShare, name)
	if err != nil {
		return writes.Reply{}, err
	}
	return writes.Reply{Ended: []string{name}}, c.Store.Update(ctx, revoked(object, c.now))
}
