package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/scaffold"
)

func initCommand() *cobra.Command {
	var openAPI string
	var options scaffold.Options
	cmd := &cobra.Command{
		Use:     "init DIR",
		Short:   "Write a commented starter policy, with cases for pinfold test",
		Example: "  pinfold init policy --for files\n  pinfold init policy --for api --issuer https://login.example.com\n  pinfold init policy --from-openapi openapi.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			files, err := starterFiles(cmd, openAPI, options)
			if err != nil {
				return err
			}
			if err := writeNew(args[0], files); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), `Wrote a policy to %[1]s. Next:

  pinfold test -f %[1]s
  pinfold run -f %[1]s --listen 127.0.0.1:8080 --upstream 127.0.0.1:3000 --state .state
%[2]s
`, args[0], firstVisit(args[0], options))
			if warning := options.Warning(); warning != "" {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
			}
			if options.App == "s3" {
				fmt.Fprintf(cmd.OutOrStdout(), "Name your store in the FileBucket's s3, and put its keys in %s. S3 requests go there, and not to --upstream.\n", filepath.Join(args[0], "secret.yaml"))
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&options.App, "for", "", "the kind of app: "+strings.Join(scaffold.Apps, ", ")+"; people then sign in with accounts, or at --issuer")
	cmd.Flags().StringVar(&options.Issuer, "issuer", "", "the URL of the OpenID provider at which people sign in")
	cmd.Flags().StringVar(&options.ClientID, "client-id", "pinfold", "Pinfold's client ID at that provider")
	cmd.Flags().StringVar(&openAPI, "from-openapi", "", "draft a closed route for each operation of this OpenAPI file")
	cmd.MarkFlagsMutuallyExclusive("for", "from-openapi")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("for", cobra.FixedCompletions(scaffold.Apps, cobra.ShellCompDirectiveNoFileComp)))
	return cmd
}

func firstVisit(dir string, options scaffold.Options) string {
	switch {
	case options.Issuer != "":
		return "\nRegister http://127.0.0.1:8080/_pinfold/callback with the provider, then open http://127.0.0.1:8080/_pinfold/login."
	case options.App != "":
		return "\nThen open http://127.0.0.1:8080/_pinfold/bootstrap, and make the first account with the token in .state/bootstrap-token."
	}
	return fmt.Sprintf(`  curl -H "Authorization: Bearer $(pinfold dev-token -f %s alice)" http://127.0.0.1:8080/alice/`, dir)
}

func starterFiles(cmd *cobra.Command, openAPI string, options scaffold.Options) ([]scaffold.File, error) {
	if openAPI == "" {
		files, err := scaffold.Files(options)
		if err != nil {
			return nil, usageError{err}
		}
		return files, nil
	}
	text, err := os.ReadFile(openAPI)
	if err != nil {
		return nil, usagef("--from-openapi: %w", err)
	}
	files, notes, err := scaffold.FromOpenAPI(text, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", openAPI, err)
	}
	for _, note := range notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", note)
	}
	return files, nil
}

// writeNew writes the files into dir, or writes nothing if any of them exists. An existing .gitignore is simply kept.
func writeNew(dir string, files []scaffold.File) error {
	exists := func(file scaffold.File) bool {
		_, err := os.Lstat(filepath.Join(dir, file.Name))
		return err == nil
	}
	files = slices.DeleteFunc(files, func(file scaffold.File) bool { return file.Name == ".gitignore" && exists(file) })
	if i := slices.IndexFunc(files, exists); i >= 0 {
		return fmt.Errorf("%s is there already: choose another folder", filepath.Join(dir, files[i].Name))
	}
	for _, file := range files {
		path := filepath.Join(dir, file.Name)
		mode := os.FileMode(0o644)
		if file.Secret {
			mode = 0o600
		}
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, []byte(file.Text), mode)); err != nil {
			return err
		}
	}
	return nil
}
