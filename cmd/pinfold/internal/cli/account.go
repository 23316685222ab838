package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/writes"
)

// accountFlags are the flags that account create and account password share.
type accountFlags struct {
	placeFlags
	mustChange bool
}

func (f *accountFlags) add(cmd *cobra.Command) {
	f.placeFlags.add(cmd)
	f.addGate(cmd)
	addFormat(cmd)
	cmd.Flags().BoolVar(&f.mustChange, "must-change", false, "have the user choose a password of their own before anything else")
}

// accounts returns the policy's place, the prefix of the Gate's accounts, and the Accounts with that prefix.
func (f *accountFlags) accounts(cmd *cobra.Command) (place, v1alpha1.Prefix, []*v1alpha1.Account, error) {
	p, gate, err := f.compile(cmd)
	if err != nil {
		return nil, "", nil, err
	}
	spec := gate.Bundle.Data.Gate.Accounts
	if spec == nil {
		return nil, "", nil, errors.New("this Gate has no accounts: add spec.accounts, or choose another with --gate")
	}
	prefix := v1alpha1.Prefix(spec.Prefix)
	return p, prefix, slices.DeleteFunc(gate.objects.Accounts, func(account *v1alpha1.Account) bool { return account.Spec.Prefix != prefix }), nil
}

func createAccountCommand() *cobra.Command {
	var flags accountFlags
	var email string
	var groups []string
	cmd := &cobra.Command{
		Use:   "create USERNAME",
		Short: "Make an Account, with a password that is asked for, or read from standard input",
		Long: "Make an Account, with a password that is asked for, or read from standard input.\n" +
			"With --state it goes into the state directory. Otherwise it goes into the policy's files, where its user cannot change the password.",
		Example: "  pinfold account create dana --email dana@example.com -f policy --state .state\n  pinfold account create dana --group staff --must-change -n drive",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := (writes.Person{Username: args[0], Email: email}).Check(true); err != nil {
				return usageError{err}
			}
			p, prefix, accounts, err := flags.accounts(cmd)
			if err != nil {
				return err
			}
			for _, other := range accounts {
				if strings.EqualFold(string(other.Spec.Username), args[0]) || email != "" && strings.EqualFold(string(other.Spec.Email), email) {
					return fmt.Errorf("the Account %q has that name or email already", other.Name)
				}
			}
			spec := v1alpha1.AccountSpec{
				Prefix: prefix, Username: v1alpha1.Username(args[0]), Email: v1alpha1.Email(email), Groups: convert[v1alpha1.Identifier](groups), MustChangePassword: flags.mustChange,
			}
			if err := checkNeverUsed(cmd.Context(), p, spec.UserID()); err != nil {
				return err
			}
			spec.PasswordHash, err = askPassword(cmd)
			if err != nil {
				return err
			}
			result, err := create(cmd, &flags.placeFlags, v1alpha1.KindAccount, registrar.AccountName(&spec), spec)
			if err != nil {
				return err
			}
			return show(cmd, result, func(out io.Writer) {
				fmt.Fprintf(out, "The user %s has Account %q in %s.\n", spec.UserID(), result.Name, result.Where)
			})
		},
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&email, "email", "", "the user's email, which counts as verified")
	cmd.Flags().StringArrayVar(&groups, "group", nil, "a group of the user's, without the prefix; may be repeated")
	return cmd
}

// checkNeverUsed fails if an earlier account had the user ID, because a new account would inherit its folders, tokens and shares.
func checkNeverUsed(ctx context.Context, p place, user string) error {
	ledger, err := p.ledger(ctx)
	if err != nil {
		return fmt.Errorf("reading which names have been used: %w", err)
	}
	used, err := registrar.WasUsed(ledger, user)
	if used {
		return fmt.Errorf("an earlier account was %s, and a new one would get what that left: choose another name", user)
	}
	return err
}

// passwordChange is the part of an Account's spec that a reset sets.
type passwordChange struct {
	Hash       string `json:"passwordHash"       yaml:"passwordHash"`
	At         string `json:"passwordChangedAt"  yaml:"passwordChangedAt"`
	MustChange bool   `json:"mustChangePassword" yaml:"mustChangePassword"`
}

func passwordCommand() *cobra.Command {
	var flags accountFlags
	cmd := &cobra.Command{
		Use:     "password USERNAME",
		Short:   "Reset a password, which ends the user's sessions, tokens and shares",
		Example: "  pinfold account password dana --must-change -f policy --state .state",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			p, _, accounts, err := flags.accounts(cmd)
			if err != nil {
				return err
			}
			i := slices.IndexFunc(accounts, func(account *v1alpha1.Account) bool {
				return strings.EqualFold(string(account.Spec.Username), args[0]) || account.Spec.UserID() == args[0]
			})
			if i < 0 {
				return fmt.Errorf("no Account that you can read has the name %q: for one that was made under pinfold run, give its --state", args[0])
			}
			hash, err := askPassword(cmd)
			if err != nil {
				return err
			}
			result := written{Kind: v1alpha1.KindAccount, Name: accounts[i].Name}
			now := time.Now()
			result.Where, err = p.setPassword(cmd.Context(), result.Name, passwordChange{Hash: hash, At: now.UTC().Format(time.RFC3339), MustChange: flags.mustChange})
			if err != nil {
				return err
			}
			outlast(now)
			return show(cmd, result, func(out io.Writer) {
				fmt.Fprintf(out, "Account %q in %s has the new password.\n", result.Name, result.Where)
			})
		},
	}
	flags.add(cmd)
	return cmd
}

// askPassword returns the hash of a new password, which is typed twice at a terminal, or else is the first line of standard input.
func askPassword(cmd *cobra.Command) (string, error) {
	var text string
	var err error
	if terminal, isFile := cmd.InOrStdin().(*os.File); isFile && term.IsTerminal(int(terminal.Fd())) {
		text, err = askTwice(cmd, int(terminal.Fd()))
	} else {
		lines := bufio.NewScanner(cmd.InOrStdin())
		lines.Scan()
		text = lines.Text()
		err = lines.Err()
	}
	if err != nil {
		return "", err
	}
	if err := password.CheckNew(text); err != nil {
		return "", fmt.Errorf("the password %w", err)
	}
	return password.New(text), nil
}

func askTwice(cmd *cobra.Command, terminal int) (string, error) {
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	// The program catches interrupts, so without this Ctrl-C would leave it waiting for the password.
	defer context.AfterFunc(cmd.Context(), func() {
		_ = term.Restore(terminal, before)
		os.Exit(exitFailed)
	})()
	var typed [2][]byte
	for i, prompt := range []string{"Password: ", "Once more: "} {
		fmt.Fprint(cmd.ErrOrStderr(), prompt)
		typed[i], err = term.ReadPassword(terminal)
		fmt.Fprintln(cmd.ErrOrStderr())
		if err != nil {
			return "", err
		}
	}
	if !password.Same(string(typed[0]), string(typed[1])) {
		return "", errors.New("the two passwords differ")
	}
	return string(typed[0]), nil
}
