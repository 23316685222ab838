package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

// userCommand completes a command that works on one user.
func userCommand(cmd *cobra.Command, run func(*cobra.Command, *placeFlags, string) error) *cobra.Command {
	var flags placeFlags
	cmd.Args = cobra.ExactArgs(1)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if flags.stateDir != "" && len(flags.paths) == 0 {
			return usagef("--state goes with -f: give the policy files of pinfold run too")
		}
		return run(cmd, &flags, args[0])
	}
	flags.add(cmd)
	flags.addGate(cmd)
	addFormat(cmd)
	return cmd
}

// foundUser is a user ID, with the objects among which it was looked for.
type foundUser struct {
	id      string
	place   place
	objects *policy.Objects
	users   *explain.Users
}

// findUser reads the policy, and turns a typed name into a user ID. It refuses an Account's email, unless that is in use as a user ID.
func (f *placeFlags) findUser(cmd *cobra.Command, typed string) (*foundUser, error) {
	p, objects, err := f.read(cmd)
	if err != nil {
		return nil, err
	}
	users := explain.NewUsers(objects)
	u := &foundUser{id: users.ID(typed), place: p, objects: objects, users: users}
	if owners := users.WithEmail(typed); owners != nil {
		whose := fmt.Sprintf("%q is the email of %s", typed, printable(strings.Join(owners, " and of ")))
		if !users.IsInUse(u.id) {
			return nil, errors.New(whose + ": give the user ID. To disable a provider's user whose ID this is, use pinfold revoke --disable")
		}
		warn(cmd, "%s, but is taken as a user ID, because an object has it as one", whose)
	}
	return u, nil
}

// mayNotList reports whether the objects lack a kind, because the cluster does not let the caller list it.
func (u *foundUser) mayNotList(kind string) bool {
	c, isCluster := u.place.(*cluster)
	return isCluster && slices.Contains(c.forbidden, kind)
}

// hasMistakes reports whether the files have a mistake that may hide an object.
func (u *foundUser) hasMistakes() bool {
	f, isFiles := u.place.(*files)
	return isFiles && manifest.HasErrors(f.set.Problems())
}

// mayHaveHiddenAccount reports whether the user could have an Account that the caller may not see.
func (u *foundUser) mayHaveHiddenAccount() bool {
	return u.mayNotList(v1alpha1.KindAccount) && u.users.AccountID(u.id) != ""
}

// checkMayAct fails if nobody can have the user ID. It warns if someone could, but no object shows that anyone does.
func (u *foundUser) checkMayAct(cmd *cobra.Command) error {
	advice := u.users.Suggest(u.id, "check the spelling and the prefix")
	switch {
	case u.mayHaveHiddenAccount():
		warn(cmd, "you may not list Accounts, so it is not known whether %q has one", u.id)
	case !u.users.MayAct(u.id):
		return fmt.Errorf("no Account has the ID %q, and no issuer could give it: %s", u.id, advice)
	case !u.users.IsNamed(u.id):
		warn(cmd, "no object names %q, so it is taken for the exact ID of a provider's user: %s", u.id, advice)
	}
	return nil
}

func warn(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintf(cmd.ErrOrStderr(), "warning: "+format+"\n", args...)
}
