// Package scaffold writes a starter policy, with test cases that pass.
package scaffold

import (
	"cmp"
	"embed"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/internal/keyring"
)

// templates holds the templates of the policy and its Secret, and one file for each kind of app with its routes and test cases.
//
//go:embed templates
var templates embed.FS

var parsed = template.Must(template.New("").Funcs(template.FuncMap{
	"quote":  strconv.QuoteToGraphic,
	"newKey": func() string { return strings.TrimSpace(string(keyring.Generate())) },
}).ParseFS(templates, "templates/policy.yaml", "templates/secret.yaml"))

// Apps lists the kinds of app for which there is a starter policy.
var Apps = []string{"files", "webdav", "s3", "api"}

// Options select a starter policy. The zero value gives a policy for a file server, with JWTs that pinfold dev-token signs.
type Options struct {
	// App is one of Apps, or empty. If App is set and Issuer is not, users sign in with Accounts.
	App string
	// Issuer is the URL of an OpenID provider. ClientID is Pinfold's client ID at that provider.
	Issuer, ClientID string
}

// Warning returns a message about the edit that the policy needs before anyone can sign in, or "".
func (o Options) Warning() string {
	provider := idp.Recognize(o.Issuer)
	if !provider.Public {
		return ""
	}
	return fmt.Sprintf("%s serves everyone, so the policy admits nobody yet: in its requiredClaims, replace %s with the %s of your own people",
		provider.Name, placeholder, cmp.Or(provider.TeamClaim, "sub"))
}

// File is one file of a starter policy.
type File struct {
	// Name is a relative path, with forward slashes.
	Name, Text string
	Secret     bool
}

// Files returns the files of a starter policy. An error says what is wrong with the options.
func Files(options Options) ([]File, error) {
	text, err := templates.ReadFile("templates/" + cmp.Or(options.App, "plain") + ".yaml")
	if err != nil || options.App != "" && !slices.Contains(Apps, options.App) {
		return nil, fmt.Errorf("--for %q: write one of %s", options.App, strings.Join(Apps, ", "))
	}
	routes, cases, _ := strings.Cut(strings.TrimPrefix(string(text), "routes:\n"), "\ncases:\n")
	return files(options, "  "+strings.ReplaceAll(routes, "\n", "\n  "), cases)
}

func files(options Options, routes, cases string) ([]File, error) {
	if options.Issuer != "" {
		if err := jwks.CheckURL(options.Issuer); err != nil {
			return nil, fmt.Errorf("--issuer %w", err)
		}
	}
	provider := idp.Recognize(options.Issuer)
	if provider.ManyTenants {
		return nil, fmt.Errorf("--issuer stands for many tenants of %s: write your own tenant's issuer, which holds its ID", provider.Name)
	}
	values := struct {
		Options

		Provider       idp.Known
		Routes         string
		Bucket, Shares bool
	}{options, provider, strings.TrimSuffix(routes, "\n"), options.App != "api", options.App == "files" || options.App == "webdav"}
	var policy, secret strings.Builder
	err := cmp.Or(parsed.ExecuteTemplate(&policy, "policy.yaml", values), parsed.ExecuteTemplate(&secret, "secret.yaml", values))
	all := []File{
		{Name: "policy.yaml", Text: policy.String()},
		{Name: "tests/cases.yaml", Text: "# `pinfold test` runs these. They are in a folder of their own, which `kubectl apply -f` passes over.\ncases:\n" + cases},
	}
	if options.App == "s3" || options.App+options.Issuer == "" {
		all = append(all, File{Name: "secret.yaml", Secret: true, Text: secret.String()}, File{Name: ".gitignore", Text: "secret.yaml\n"})
	}
	return all, err
}
