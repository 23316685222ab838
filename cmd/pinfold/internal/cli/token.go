package cli

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/devtoken"
	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
)

// written says what a command has written, and where.
type written struct {
	Kind  string `json:"kind"`
	Name  string `json:"name"`
	Where string `json:"where"`
	// Token is the secret of a new API token. Only pinfold token create sets it.
	Token string `json:"token,omitempty"`
}

// checkAlone fails if an object would be invalid in itself.
func checkAlone[T any](kind, name string, spec T) error {
	document := manifest.Render(kind, "", name, spec)
	for _, problem := range load.Check(manifest.Load([]*manifest.File{manifest.Parse("", []byte(document))})) {
		if problem.Class == diagnostic.Invalid {
			return usagef("%s", printable(problem.Diagnostic.String()))
		}
	}
	return nil
}

// create writes a new object to the files or the cluster, unless the object is invalid in itself.
func create[T any](cmd *cobra.Command, flags *placeFlags, kind, name string, spec T) (written, error) {
	if err := checkAlone(kind, name, spec); err != nil {
		return written{}, err
	}
	p, err := flags.open()
	if err != nil {
		return written{}, err
	}
	where, err := p.create(cmd.Context(), kind, name, manifest.Render(kind, p.namespace(), name, spec))
	return written{Kind: kind, Name: name, Where: where}, err
}

func convert[T ~string](texts []string) (converted []T) {
	for _, text := range texts {
		converted = append(converted, T(text))
	}
	return converted
}

func createTokenCommand() *cobra.Command {
	var flags placeFlags
	var spec v1alpha1.APITokenSpec
	var targets, roles []string
	var lifetime time.Duration
	cmd := &cobra.Command{
		Use:     "create NAME --owner USER",
		Short:   "Make an API token, show it once, and store only its hash",
		Example: "  pinfold token create backup --owner alice -f policy\n  pinfold token create posters --owner bob --scope agency --target lobby --ttl 720h -n signage",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			token := writes.NewSecret(writes.TokenPrefix)
			spec.Hash = writes.Hash(token)
			spec.DisplayPrefix = token[:8]
			spec.IssuedAt = new(metav1.Now())
			spec.Targets = convert[v1alpha1.ObjectName](targets)
			spec.Roles = convert[v1alpha1.Identifier](roles)
			if lifetime != 0 {
				spec.ExpiresAt = new(metav1.NewTime(time.Now().Add(lifetime)))
			}
			result, err := create(cmd, &flags, v1alpha1.KindAPIToken, args[0], spec)
			if err != nil {
				return err
			}
			result.Token = token
			return show(cmd, result, func(out io.Writer) {
				fmt.Fprintf(cmd.ErrOrStderr(), "The hash of APIToken %q is in %s. This is the token, which cannot be shown again:\n", result.Name, result.Where)
				fmt.Fprintln(out, token)
			})
		},
	}
	flags.add(cmd)
	addFormat(cmd)
	cmd.Flags().StringVar((*string)(&spec.Owner), "owner", "", "the user whose grants the token acts with")
	cmd.Flags().StringVar((*string)(&spec.Scope), "scope", "read", "read, write, full or agency")
	cmd.Flags().StringVar((*string)(&spec.Workspace), "workspace", "", "the token's workspace")
	cmd.Flags().StringArrayVar(&targets, "target", nil, "a TokenTarget of an agency token; may be repeated")
	cmd.Flags().StringArrayVar(&roles, "role", nil, "a role of the owner's that the token carries; may be repeated")
	cmd.Flags().DurationVar(&lifetime, "ttl", 0, "how long the token lasts; by default until it is revoked")
	require(cmd, "owner")
	return cmd
}

func revokeCommand() *cobra.Command {
	var flags placeFlags
	var spec v1alpha1.RevocationSpec
	var token string
	cmd := &cobra.Command{
		Use:     "revoke USER | --token NAME",
		Short:   "Sign a user out everywhere, or end an API token",
		Example: "  pinfold revoke alice -f policy\n  pinfold revoke alice --api-tokens --disable --reason 'has left' -n drive\n  pinfold revoke --token backup -n drive",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			result := written{Kind: v1alpha1.KindAPIToken, Name: token}
			switch {
			case (token == "") == (len(args) == 0):
				return usagef("name a user, or an APIToken with --token")
			case token == "":
				spec.User = v1alpha1.Identifier(args[0])
				spec.IssuedBefore = new(metav1.Now())
				// Each Revocation gets a new name, because a user who may create Revocations may not be allowed to change an earlier one.
				result, err = create(cmd, &flags, v1alpha1.KindRevocation, manifest.NameFor(args[0])+"-"+strings.ToLower(rand.Text()[:8]), spec)
			default:
				if spec.IncludeAPITokens || spec.Disabled || spec.Reason != "" {
					fmt.Fprintln(cmd.ErrOrStderr(), "warning: --api-tokens, --disable and --reason have no effect with --token: revoke the user in a command of its own")
				}
				var p place
				p, err = flags.open()
				if err == nil {
					result.Where, err = p.revokeToken(cmd.Context(), token)
				}
			}
			if err != nil {
				return err
			}
			if token == "" && spec.IncludeAPITokens {
				outlast(spec.IssuedBefore.Time)
			}
			return show(cmd, result, func(out io.Writer) {
				fmt.Fprintf(out, "Revoked: see %s %q in %s.\n", result.Kind, result.Name, result.Where)
			})
		},
	}
	flags.add(cmd)
	addFormat(cmd)
	cmd.Flags().StringVar(&token, "token", "", "end the APIToken of this name, for good")
	cmd.Flags().BoolVar(&spec.IncludeAPITokens, "api-tokens", false, "end the user's API tokens too")
	cmd.Flags().BoolVar(&spec.Disabled, "disable", false, "refuse the user, whatever their credential, until the Revocation is deleted")
	cmd.Flags().StringVar(&spec.Reason, "reason", "", "why, for whoever reads the Revocation")
	return cmd
}

// outlast waits for the cut-off's second to end. A token that a script made within that second would be refused from the start.
func outlast(cutOff time.Time) {
	time.Sleep(time.Until(cutOff.Truncate(time.Second).Add(time.Second)))
}

func addUserFlags(cmd *cobra.Command, email, workspace *string, groups, roles *[]string) {
	cmd.Flags().StringVar(email, "email", "", "the user's verified email")
	cmd.Flags().StringVar(workspace, "workspace", "", "the user's workspace")
	cmd.Flags().StringArrayVar(groups, "group", nil, "a group of the user's; may be repeated")
	cmd.Flags().StringArrayVar(roles, "role", nil, "a role in the user's JWT; may be repeated")
}

func devTokenCommand() *cobra.Command {
	var flags placeFlags
	var user devtoken.User
	var lifetime time.Duration
	cmd := &cobra.Command{
		Use:     "dev-token -f PATH USER",
		Short:   "Sign a JWT with the shared secret of the Gate's issuer, to try the policy with",
		Example: `  curl -H "Authorization: Bearer $(pinfold dev-token -f policy alice --group staff)" http://127.0.0.1:8080/alice/`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			_, gate, err := flags.compile(cmd)
			if err != nil {
				return err
			}
			issuers := gate.Bundle.Data.Gate.Issuers
			i := slices.IndexFunc(issuers, func(issuer bundle.Issuer) bool { return issuer.Secret != "" })
			if i < 0 {
				return errors.New("no issuer of this Gate has an hmacSecretRef: get a JWT from its identity provider, or try the request with pinfold explain")
			}
			user.Subject = strings.TrimPrefix(args[0], issuers[i].Prefix)
			spec := issuers[i]
			issuer := devtoken.Issuer{Name: spec.Issuer, Audiences: spec.Audiences, Claims: devtoken.Claims(spec.Claims), Entry: gate.Secrets[spec.Secret]}
			token, err := devtoken.Sign(issuer, user, time.Now(), lifetime)
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), token)
			}
			return err
		},
	}
	flags.add(cmd)
	flags.addGate(cmd)
	addUserFlags(cmd, &user.Email, &user.Workspace, &user.Groups, &user.Roles)
	cmd.Flags().DurationVar(&lifetime, "ttl", time.Hour, "how long the JWT lasts")
	return cmd
}
