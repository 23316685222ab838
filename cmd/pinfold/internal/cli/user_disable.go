package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/internal/registrar"
)

const whichGates = "On files it needs --state, and works at the Gate that runs there. In a cluster it works at every Gate of the namespace, unless --gate names one."

func disableCommand() *cobra.Command {
	return userCommand(&cobra.Command{
		Use:     "disable ID",
		Short:   "Refuse a user, whatever their credential, until they are enabled",
		Long:    "Refuse a user, whatever their credential, until they are enabled here or on the administrators' page.\n" + whichGates,
		Example: "  pinfold user disable dana -f policy --state .state\n  pinfold user disable sso:4711 -n drive",
	}, disableUser)
}

func enableCommand() *cobra.Command {
	return userCommand(&cobra.Command{
		Use:   "enable ID",
		Short: "Let a disabled user in again",
		Long: "Let a disabled user in again. A sign-out stays in force, and the invites that the user made stay ended.\n" +
			"The exit status is 1 if a Revocation still keeps them out, such as one in a policy file.\n" + whichGates,
		Example: "  pinfold user enable dana -f policy --state .state\n  pinfold user enable sso:4711 -n drive",
	}, enableUser)
}

// userChange is the work of disabling or enabling a user. Its exported fields are the command's report.
type userChange struct {
	Subject string   `json:"subject"`
	Gates   []string `json:"gates"`
	Changes []edit   `json:"changes"`
	// KeptOutBy holds the Revocations that keep the user out at any of the Gates afterwards.
	KeptOutBy []obstacle `json:"kept_out_by"`

	user  *foundUser
	gates []*v1alpha1.Gate
	// revocations are the user's Revocations before the change.
	revocations []explain.Revocation
}

// edit is one write. Action is "created", "changed" or "deleted".
type edit struct {
	Action string `json:"action"`
	written
}

// obstacle names a Revocation. Why says why enabling has left it.
type obstacle struct {
	Name string `json:"name"`
	Why  string `json:"why,omitempty"`
}

func (f *placeFlags) beginUserChange(cmd *cobra.Command, typed string) (*userChange, error) {
	if len(f.paths) > 0 && f.stateDir == "" {
		return nil, usagef("give the --state of pinfold run, which is where it keeps who is disabled")
	}
	u, err := f.findUser(cmd, typed)
	if err != nil {
		return nil, err
	}
	c := &userChange{Subject: u.id, Changes: []edit{}, KeptOutBy: []obstacle{}, user: u, gates: slices.Clone(u.objects.Gates)}
	// A state directory serves only one Gate.
	if f.gate != "" || f.stateDir != "" || len(c.gates) == 0 {
		name, err := f.chosenGate(u.objects)
		if err != nil {
			return nil, err
		}
		c.gates = slices.DeleteFunc(c.gates, func(gate *v1alpha1.Gate) bool { return gate.Name != name })
	}
	for _, gate := range c.gates {
		c.Gates = append(c.Gates, gate.Name)
	}
	slices.Sort(c.Gates)
	c.revocations, err = explain.Revocations(u.objects, u.id)
	return c, err
}

func (c *userChange) isChosen(gate string) bool { return slices.Contains(c.Gates, gate) }

func (c *userChange) note(action, kind, name, where string) {
	c.Changes = append(c.Changes, edit{Action: action, written: written{Kind: kind, Name: name, Where: where}})
}

// atGates names the chosen Gates, for a sentence.
func (c *userChange) atGates() string {
	if len(c.Gates) == 1 {
		return "at the Gate " + c.Gates[0]
	}
	return "at the Gates " + listed(c.Gates, "")
}

// report prints what was written, and then a sentence that begins with the user's ID and ends with outcome.
func (c *userChange) report(cmd *cobra.Command, outcome string) error {
	return show(cmd, c, func(out io.Writer) {
		for _, change := range c.Changes {
			fmt.Fprintf(out, "%s %q in %s is %s.\n", change.Kind, change.Name, change.Where, change.Action)
		}
		fmt.Fprintf(out, "%s %s.\n", printable(c.Subject), outcome)
		for _, left := range c.KeptOutBy {
			if left.Why != "" {
				fmt.Fprintf(out, "Revocation %q stays, because %s.\n", left.Name, printable(left.Why))
			} else if len(c.Changes) == 0 {
				fmt.Fprintf(out, "See Revocation %q.\n", left.Name)
			}
		}
	})
}

func disableUser(cmd *cobra.Command, flags *placeFlags, typed string) error {
	c, err := flags.beginUserChange(cmd, typed)
	if err != nil {
		return err
	}
	if err := c.user.checkMayAct(cmd); err != nil {
		return err
	}
	var failures error
	for _, gate := range c.gates {
		if err := c.disableAt(cmd.Context(), gate); err != nil {
			failures = errors.Join(failures, fmt.Errorf("at the Gate %s: %w", gate.Name, err))
		} else if gate.Spec.Mode == v1alpha1.ModeShadow {
			warn(cmd, "the Gate %s is in Shadow mode, so for now the refusals may only be logged", gate.Name)
		}
	}
	switch {
	case failures != nil && len(c.Changes) == 0:
		return failures
	case failures != nil:
		return cmp.Or(c.report(cmd, "is disabled at only some Gates"), failures)
	case len(c.Changes) == 0:
		return c.report(cmd, "is already disabled "+c.atGates()+", so nothing has changed")
	}
	return c.report(cmd, "is disabled "+c.atGates())
}

func (c *userChange) disableAt(ctx context.Context, gate *v1alpha1.Gate) error {
	names := explain.Disabling(c.revocations, gate.Name)
	if names == nil {
		wanted := registrar.Disabling(gate, c.Subject)
		if err := c.store(ctx, wanted); err != nil {
			return err
		}
		names = []string{wanted.Name}
	}
	for _, name := range names {
		if !slices.Contains(c.KeptOutBy, obstacle{Name: name}) {
			c.KeptOutBy = append(c.KeptOutBy, obstacle{Name: name})
		}
	}
	return nil
}

// store adds a Revocation that disables the user. If enabling has kept the earlier one for its cut-off, store sets disabled in that one.
func (c *userChange) store(ctx context.Context, wanted *v1alpha1.Revocation) error {
	if err := checkAlone(v1alpha1.KindRevocation, wanted.Name, wanted.Spec); err != nil {
		return fmt.Errorf("no user can have that ID: %w", err)
	}
	existing := c.user.objects.Revocations
	i := slices.IndexFunc(existing, func(other *v1alpha1.Revocation) bool { return other.Name == wanted.Name })
	var where string
	var err error
	action := "created"
	switch {
	case i < 0:
		where, err = c.user.place.add(ctx, wanted)
	case existing[i].Spec.User != wanted.Spec.User || !reflect.DeepEqual(existing[i].Spec.Gates, wanted.Spec.Gates):
		err = errors.New("it is there already, for another user or other Gates")
	default:
		action = "changed"
		where, err = c.user.place.setDisabled(ctx, existing[i], true)
	}
	if err != nil {
		return fmt.Errorf("the Revocation %q cannot be written: %w", wanted.Name, err)
	}
	c.note(action, v1alpha1.KindRevocation, wanted.Name, where)
	return nil
}

func enableUser(cmd *cobra.Command, flags *placeFlags, typed string) error {
	c, err := flags.beginUserChange(cmd, typed)
	if err == nil && !c.user.users.IsNamed(c.Subject) {
		err = c.user.checkMayAct(cmd)
	}
	if err != nil {
		return err
	}
	invitesErr := c.endInvites(cmd.Context())
	for _, revocation := range c.revocations {
		var err error
		if slices.ContainsFunc(revocation.DisabledAt, c.isChosen) {
			err = invitesErr
			if err == nil {
				err = c.lift(cmd.Context(), revocation)
			}
		}
		if err == nil && revocation.CutOff.After(time.Now()) {
			err = fmt.Errorf("a cut-off is never taken back, and this one refuses every sign-in until %s", moment(revocation.CutOff))
		}
		if err != nil {
			c.KeptOutBy = append(c.KeptOutBy, obstacle{Name: revocation.Name, Why: err.Error()})
		}
	}
	if c.user.hasMistakes() {
		warn(cmd, "the files have mistakes, and a Revocation that pinfold run can no longer read stays in force until they are fixed")
	}
	switch {
	case len(c.KeptOutBy) > 0:
		return cmp.Or(c.report(cmd, "is still kept out"), errShown)
	case len(c.Changes) == 0:
		return c.report(cmd, "is not disabled "+c.atGates()+", so nothing has changed")
	case slices.ContainsFunc(c.revocations, func(revocation explain.Revocation) bool { return !revocation.CutOff.IsZero() }):
		return c.report(cmd, "is enabled "+c.atGates()+". What a sign-out has ended stays ended")
	}
	return c.report(cmd, "is enabled "+c.atGates())
}

// endInvites deletes the Invites that disabling the user has ended, so that enabling the user cannot revive them.
func (c *userChange) endInvites(ctx context.Context) error {
	for _, gate := range c.gates {
		if explain.Disabling(c.revocations, gate.Name) == nil {
			continue
		}
		if c.user.mayNotList(v1alpha1.KindInvite) {
			return errors.New("you may not list Invites, and those that the user made must be deleted first")
		}
		for _, invite := range registrar.EndedByDisabling(gate, c.Subject, c.user.objects.Invites) {
			where, err := c.user.place.remove(ctx, invite)
			if err != nil {
				return fmt.Errorf("the user's Invite %q must be deleted first: %w", invite.Name, err)
			}
			c.note("deleted", v1alpha1.KindInvite, invite.Name, where)
		}
	}
	return nil
}

// lift stops a Revocation from disabling the user. It deletes the Revocation only if that does nothing else.
func (c *userChange) lift(ctx context.Context, revocation explain.Revocation) (err error) {
	if others := slices.DeleteFunc(slices.Clone(revocation.DisabledAt), c.isChosen); len(others) > 0 {
		return fmt.Errorf("it also disables the user at %s, which --gate leaves out", listed(others, ""))
	}
	var where string
	action := "deleted"
	if spec := &revocation.Object.Spec; spec.IssuedBefore != nil || spec.PauseAPITokens {
		action = "changed"
		where, err = c.user.place.setDisabled(ctx, revocation.Object, false)
	} else {
		where, err = c.user.place.remove(ctx, revocation.Object)
	}
	if err == nil {
		c.note(action, v1alpha1.KindRevocation, revocation.Name, where)
	}
	return err
}
