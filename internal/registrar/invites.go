package registrar

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

func refuseInvite(message string) error {
	return refuse(http.StatusForbidden, "INVITE_NOT_ALLOWED", message)
}

var errAccountExists = refuse(http.StatusConflict, "ACCOUNT_EXISTS", "An account has, or once had, that name or email.")

func (c *change) createInvite(ctx context.Context, in *writes.Invite) (writes.Reply, error) {
	invite := &v1alpha1.Invite{ObjectMeta: c.metadata(c.newName("invite")), Spec: v1alpha1.InviteSpec{
		Prefix: c.prefix(), Username: v1alpha1.Username(in.Username), Email: v1alpha1.Email(in.Email), Groups: setOf[v1alpha1.Identifier](in.Groups),
		CodeHash: v1alpha1.SecretHash(in.CodeHash), ExpiresAt: new(metav1.Unix(c.now.Add(v1alpha1.InviteLifetime).Unix(), 0)),
	}}
	unlisted := func(group v1alpha1.Identifier) bool {
		return !slices.Contains(c.Gate.Spec.SelfService.Admin.Groups, group)
	}
	switch err := in.Check(false); {
	case err != nil:
		return writes.Reply{}, Invalid("%v", err)
	case c.Gate.Spec.Accounts.SignUp == v1alpha1.SignUpClosed:
		return writes.Reply{}, refuseInvite("Sign-up is closed here, so nobody could use an invite.")
	case slices.ContainsFunc(invite.Spec.Groups, unlisted):
		return writes.Reply{}, refuseInvite("That group is not given from the web. Ask whoever runs this site.")
	}
	if err := cmp.Or(c.noteMaker(ctx, invite), c.checkInvitee(ctx, invite), c.checkHash(ctx, in.CodeHash), c.checkRoom(ctx, v1alpha1.KindInvite)); err != nil {
		return writes.Reply{}, err
	}
	return c.create(ctx, invite)
}

// checkInvitee refuses a name or email that already comes with access, which an administrator could gain by claiming the Invite.
func (c *change) checkInvitee(ctx context.Context, invite *v1alpha1.Invite) error {
	register, err := c.readRegister(ctx)
	if err != nil {
		return err
	}
	if register.isTaken(&v1alpha1.AccountSpec{Prefix: c.prefix(), Username: invite.Spec.Username, Email: invite.Spec.Email}) {
		return errAccountExists
	}
	objects, err := c.takeCensus(ctx)
	if err != nil {
		return err
	}
	invitee := inviteeOf(invite)
	madeElsewhere := func(object Object) bool { return !c.isMadeHere(object) }
	switch mentions := slices.Concat(objects.mentioning(invitee.user), objects.mentioning(invitee.email)); {
	case slices.ContainsFunc(mentions, madeElsewhere):
		return refuseInvite("The policy already names that person, so whoever runs this site must invite them.")
	case objects.takesFolder(invitee, register.ledger):
		return refuseInvite("That name or email would come with a folder that is someone else's. Choose another.")
	}
	return nil
}

// openSignUp opens or closes sign-up. Open sign-up is stored as a reusable Invite. Closing works even without the Gate's openSignUp.
func (c *change) openSignUp(ctx context.Context, open bool) (writes.Reply, error) {
	if open && !offersOpenSignUp(c.Gate) || c.Gate.Spec.Accounts.SignUp == v1alpha1.SignUpOpen {
		return writes.Reply{}, refuseInvite("Sign-up is not opened or closed from the web here. Ask whoever runs this site.")
	}
	name := "open-" + digest(c.Gate.Name)
	if open {
		invite := &v1alpha1.Invite{ObjectMeta: c.metadata(name), Spec: v1alpha1.InviteSpec{Prefix: c.prefix(), Reusable: true}}
		if err := cmp.Or(c.noteMaker(ctx, invite), c.trimInvites(ctx)); err != nil {
			return writes.Reply{}, err
		}
		return c.ensure(ctx, invite)
	}
	invite, err := c.Store.Get(ctx, v1alpha1.KindInvite, name)
	if err == nil && c.isMadeHere(invite) {
		err = c.Store.Delete(ctx, invite)
	}
	return writes.Reply{}, err
}
