package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"reflect"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cases"
	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/sidecar/trial"
)

// try calls work with a Trial of the chosen Gate, which simulates the Gate's sidecar.
func (f *placeFlags) try(cmd *cobra.Command, work func(explain.Policy, *trial.Trial) error) error {
	_, gate, err := f.compile(cmd)
	if err != nil {
		return err
	}
	return gate.try(cmd.Context(), work)
}

func (gate *compiled) try(ctx context.Context, work func(explain.Policy, *trial.Trial) error) error {
	t, err := trial.New(ctx, gate.Bundle, gate.Secrets)
	if err != nil {
		return err
	}
	return errors.Join(work(explain.Policy{Objects: gate.objects, Bundle: gate.Bundle}, t), t.Close())
}

func explainCommand() *cobra.Command {
	var flags placeFlags
	var caller cases.Caller
	var headers, form []string
	var metadata map[string]string
	var body string
	cmd := &cobra.Command{
		Use:   "explain [-f PATH] [METHOD] URL",
		Short: "Show why a request is decided as it is, and the smallest change that would allow it",
		Long: "Show why a request is decided as it is, and the smallest change that would allow it. The exit status is 1 if it is refused.\n" +
			"Nothing is sent to the app, and nobody is signed out. Without a caller, the request has only the credentials in its own headers and URL,\n" +
			"and a JWT among those is verified with keys that are fetched from its issuer.",
		Example: "  pinfold explain -f policy --user alice GET /bob/diary.txt\n  pinfold explain -f policy -H \"Authorization: Bearer $JWT\" GET /alice/\n  pinfold explain -n drive --token backup POST /urls --body '{\"keys\": [\"a\"]}'",
		Args:    cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			step, err := readStep(args, headers, body)
			if err := errors.Join(err, caller.Check()); err != nil {
				return usageError{err}
			}
			step.Form = form
			step.Metadata = metadata
			return flags.try(cmd, func(p explain.Policy, t *trial.Trial) error {
				p.Real = reflect.ValueOf(caller).IsZero()
				if p.Real {
					p.Authorization = cmp.Or(step.Headers["Authorization"], step.Headers["authorization"])
					if err := t.UseRealIssuers(cmd.Context()); err != nil {
						return err
					}
				}
				response, err := (&cases.Runner{Gate: t, Host: trial.Host}).Send(cmd.Context(), caller, step)
				if err != nil {
					return err
				}
				grounds, err := t.Grounds(cmd.Context(), response)
				if err != nil {
					return err
				}
				report := explain.Request(p, response, grounds)
				report.Checks = append(report.Checks, explain.Given(&p.Bundle.Data.Gate, response, grounds)...)
				err = show(cmd, report, func(out io.Writer) { printReport(out, report, p.Bundle.Data.Gate.Shadow) })
				return cmp.Or(err, failIf(!report.Allowed))
			})
		},
	}
	flags.add(cmd)
	flags.addGate(cmd)
	addFormat(cmd)
	cmd.Flags().StringVar(&caller.User, "user", "", "call as the user with this ID")
	addUserFlags(cmd, &caller.Email, &caller.Workspace, &caller.Groups, &caller.Roles)
	cmd.Flags().StringVar(&caller.Token, "token", "", "call with the APIToken of this name")
	cmd.Flags().StringVar(&caller.Link, "link", "", "call with the link of the Share of this name")
	cmd.Flags().BoolVar(&caller.Webhook, "webhook", false, "call with the route's webhook secret")
	cmd.Flags().BoolVar(&caller.Daemon, "daemon", false, "call with the daemon token")
	cmd.Flags().StringVar(&caller.Via, "via", "", "trade the credential for a ticket or a session first")
	cmd.Flags().StringArrayVarP(&headers, "header", "H", nil, "a header, as 'Name: value'; may be repeated")
	cmd.Flags().StringVarP(&body, "body", "d", "", "the body, or @FILE")
	cmd.Flags().StringArrayVarP(&form, "form", "F", nil, "a part of a multipart form, as NAME=VALUE or NAME=@FILENAME; may be repeated")
	cmd.Flags().StringToStringVar(&metadata, "metadata", nil, "the metadata of a tus upload, as KEY=VALUE,KEY=VALUE")
	cmd.MarkFlagsMutuallyExclusive("body", "form")
	return cmd
}

func readStep(args, headers []string, body string) (step cases.Step, err error) {
	words := strings.SplitN(strings.Join(args, " "), " ", 2)
	if strings.Contains(words[0], "/") {
		words = []string{"GET", strings.Join(args, " ")}
	}
	target := words[len(words)-1]
	if whole, err := url.Parse(target); err == nil && strings.HasPrefix(target[len(whole.Scheme):], "://") {
		target = "/" + strings.Join(strings.SplitN(target, "/", 4)[3:], "")
	}
	if !strings.HasPrefix(target, "/") {
		return step, errors.New("write the request as a method and a path, such as GET /files/a")
	}
	step.Request = strings.ToUpper(words[0]) + " " + target
	step.Headers = map[string]string{}
	step.Body = cases.Body(body)
	for _, header := range headers {
		name, value, found := strings.Cut(header, ":")
		if !found {
			return step, errors.New("write a header as 'Name: value'")
		}
		step.Headers[name] = strings.TrimSpace(value)
	}
	if path, isFile := strings.CutPrefix(body, "@"); isFile {
		var content []byte
		content, err = os.ReadFile(path)
		step.Body = cases.Body(content)
	}
	return step, err
}

func printReport(out io.Writer, report *explain.Report, shadow bool) {
	rows := [][]string{{"CHECK", "RESULT", "DETAIL"}}
	for _, check := range report.Checks {
		lines := strings.Split(check.Detail, "\n")
		rows = append(rows, []string{check.Name, check.Result, lines[0]})
		for _, line := range lines[1:] {
			rows = append(rows, []string{"", "", line})
		}
	}
	printTable(out, rows)
	by := printable(strings.Join(report.DecidedBy, ", "))
	if report.Allowed {
		fmt.Fprintf(out, "\nAllowed by %s.\n", by)
		if report.Renamed {
			fmt.Fprintln(out, "This is a drop box, so the file is renamed: a random mark goes before its extension, and it replaces no other.")
		}
		return
	}
	fmt.Fprintf(out, "\nRefused by %s: %d %s\n%s\n", by, report.Status, report.Code, printable(report.Message))
	if shadow {
		fmt.Fprintln(out, "The Gate is in Shadow mode, so for now this may only be logged.")
	}
	fmt.Fprintf(out, "\nTo allow it: %s\n%s", printable(report.Change), report.Manifest)
	if report.Warning != "" {
		fmt.Fprintf(out, "\nWarning: %s\n", printable(report.Warning))
	}
}

func whoCanCommand() *cobra.Command {
	var flags placeFlags
	var isTarget bool
	cmd := &cobra.Command{
		Use:   "who-can [-f PATH] BUCKET/PATH",
		Short: "List who reaches a path or a target, and by which object",
		Long: "List who reaches a path or a target, and by which object. A route may still refuse them: pinfold explain tries one request.\n" +
			"Users who are disabled, or must change their password, are left out, with their tokens and the shares that they gave.",
		Example: "  pinfold who-can -f policy files/alice/notes.txt\n  pinfold who-can -n signage --target screen/lobby",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return flags.try(cmd, func(p explain.Policy, t *trial.Trial) error {
				found, err := whoCan(cmd.Context(), p, t, args[0], isTarget)
				if err != nil {
					return err
				}
				return show(cmd, found, func(out io.Writer) { printAccess(out, found) })
			})
		},
	}
	flags.add(cmd)
	flags.addGate(cmd)
	addFormat(cmd)
	cmd.Flags().BoolVar(&isTarget, "target", false, "the argument is a target, as TYPE/ID")
	return cmd
}

func printAccess(out io.Writer, found []explain.Access) {
	if len(found) == 0 {
		fmt.Fprintln(out, "Nobody.")
		return
	}
	rows := [][]string{{"WHO", "OPERATIONS", "BY", "NOTE"}}
	for _, access := range found {
		rows = append(rows, []string{access.Who, strings.Join(access.Operations, ","), access.By, access.Note})
	}
	printTable(out, rows)
}

func whoCan(ctx context.Context, p explain.Policy, t *trial.Trial, name string, isTarget bool) ([]explain.Access, error) {
	first, rest, _ := strings.Cut(name, "/")
	if isTarget {
		return explain.WhoCanTarget(ctx, p, t, trial.Target{Type: first, ID: rest})
	}
	if _, known := p.Bundle.Data.Buckets[first]; !known {
		return nil, fmt.Errorf("this Gate has no FileBucket %q: begin the path with a bucket's name, and no slash", first)
	}
	found, err := explain.WhoCanPath(ctx, p, t, first, rest)
	if err != nil {
		return nil, fmt.Errorf("the path %w", err)
	}
	return found, nil
}
