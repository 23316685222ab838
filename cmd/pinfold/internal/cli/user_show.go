package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/sidecar/trial"
)

func showUserCommand() *cobra.Command {
	return userCommand(&cobra.Command{
		Use:     "show ID",
		Short:   "Show what the objects say of one person: their account, Revocations, roles, roots, tokens and shares",
		Example: "  pinfold user show dana -f policy --state .state\n  pinfold user show local:dana -n drive -o json",
	}, showUser)
}

func showUser(cmd *cobra.Command, flags *placeFlags, typed string) error {
	u, err := flags.findUser(cmd, typed)
	if err != nil {
		return err
	}
	gate, err := flags.compileGate(u.objects)
	if err != nil {
		return err
	}
	if !u.users.IsNamed(u.id) {
		problem := fmt.Sprintf("no object names the user %q: %s", u.id, u.users.Suggest(u.id, "check the spelling and the prefix"))
		return errors.New(strings.Join(append([]string{problem}, u.unseenObjects(flags)...), "\n"))
	}
	return gate.try(cmd.Context(), func(p explain.Policy, t *trial.Trial) error {
		person, err := explain.Describe(cmd.Context(), p, t, u.id, u.users.Account(u.id))
		if err != nil {
			return err
		}
		person.Unseen = append(u.unseenObjects(flags), unseenInStore)
		return show(cmd, person, func(out io.Writer) { printPerson(out, person) })
	})
}

const unseenInStore = "Sessions, the sign-outs that are no Revocation, and the email, groups and roles that a provider gives are in the sidecars' store.\n" +
	"This command cannot see them, or what they give."

// unseenObjects says which objects may be missing from those that were read.
func (u *foundUser) unseenObjects(flags *placeFlags) (sentences []string) {
	if len(flags.paths) > 0 && flags.stateDir == "" {
		sentences = append(sentences, "Without --state, all that was made under pinfold run is left out, such as accounts and who is disabled.")
	}
	if u.hasMistakes() {
		sentences = append(sentences, "The files have mistakes, which may hide objects.")
	}
	for _, kind := range []string{v1alpha1.KindAccount, v1alpha1.KindShare} {
		if u.mayNotList(kind) {
			sentences = append(sentences, fmt.Sprintf("You may not list %ss, so they are left out, with all that follows from them.", kind))
		}
	}
	return sentences
}

func printPerson(out io.Writer, person *explain.Person) {
	rows := [][]string{{"User:", person.Subject}, {"Gate:", person.Gate}}
	rows = append(rows, accountRows(person.Account)...)
	disabled := "no"
	if person.Disabled {
		disabled = "yes, so none of the roles and roots below can be used"
	}
	printTable(out, append(rows, []string{"Disabled:", disabled}, []string{"Roles:", listed(person.Roles, "none")}))

	printSection(out, "Revocations", person.Revocations, "NAME\tDISABLES AT\tENDS SIGN-INS UNTIL\tENDS TOKENS UNTIL\tREASON", func(r explain.Revocation) []string {
		return []string{r.Name, listed(r.DisabledAt, "-"), moment(r.CutOff), moment(r.TokenCutOff), r.Reason}
	})
	printSection(out, "Roots", person.Roots, "ROOT\tOPERATIONS\tHELD", func(root explain.Root) []string {
		held := "as " + strings.Join(root.As, " and ")
		if root.SharedBy != "" {
			held = "by a share from " + root.SharedBy
		}
		return []string{root.Bucket + "/" + root.Root, strings.Join(root.Operations, ","), held}
	})
	printSection(out, "Tokens", person.Tokens, "NAME\tCALLED\tSCOPE\tEXPIRES\tWORKS NOW", func(token explain.Token) []string {
		works := yesOrNo(token.Works)
		if len(token.Roles) > 0 {
			works += ", as " + strings.Join(token.Roles, " and ")
		}
		return []string{token.Name, cmp.Or(token.DisplayName, "-"), token.Scope, moment(token.ExpiresAt), works}
	})
	const shareColumns = "NAME\tFROM\tTO\tROOT\tEXPIRES\tALLOWS NOW"
	shareRow := func(share explain.Share) []string {
		allows := cmp.Or(strings.Join(share.Allows, ","), "nothing")
		return []string{share.Name, share.Owner, listed(share.To, "a link"), share.Bucket + "/" + share.Root, moment(share.ExpiresAt), allows}
	}
	printSection(out, "Shares given", person.Given, shareColumns, shareRow)
	printSection(out, "Shares received", person.Received, shareColumns, shareRow)
	fmt.Fprintf(out, "\n%s\n", strings.Join(person.Unseen, "\n"))
}

func accountRows(account *explain.Account) [][]string {
	if account == nil {
		return [][]string{{"Account:", "none was found"}}
	}
	name := account.Name
	if !account.InForce {
		name += ", which cannot sign in at this Gate"
	}
	email := cmp.Or(account.Email, "none")
	if account.Email != "" && account.EmailUnverified {
		email += ", which is not verified"
	}
	rows := [][]string{
		{"Account:", name}, {"Username:", account.Username}, {"Email:", email}, {"Groups:", listed(account.Groups, "none")},
		{"Must change password:", yesOrNo(account.MustChangePassword)},
	}
	if account.Resettable {
		rows = append(rows, []string{"Password resets:", "administrators may make one"})
	}
	for _, reset := range account.Resets {
		rows = append(rows, []string{"Unused reset:", "Invite/" + reset})
	}
	return rows
}

// printSection prints a table under a title. Tabs separate the columns' names.
func printSection[T any](out io.Writer, title string, items []T, columns string, row func(T) []string) {
	if len(items) == 0 {
		fmt.Fprintf(out, "\n%s: none\n", title)
		return
	}
	fmt.Fprintf(out, "\n%s:\n", title)
	rows := [][]string{strings.Split(columns, "\t")}
	for _, item := range items {
		rows = append(rows, row(item))
	}
	printTable(out, rows)
}

func listed[T ~string](items []T, none string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = string(item)
	}
	return cmp.Or(strings.Join(texts, ", "), none)
}

func moment(at time.Time) string {
	if at.IsZero() {
		return "-"
	}
	return at.Format(time.RFC3339)
}

func yesOrNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
