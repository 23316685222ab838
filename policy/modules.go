package policy

import (
	"crypto/sha256"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"sync"

	"pinfold.dev/pinfold/policy/bundle"
)

//go:embed rego/pinfold
var libraryFiles embed.FS

// library returns the Rego modules that every bundle has. Callers share the map, and must not change it.
var library = sync.OnceValue(func() map[string]string {
	modules := map[string]string{}
	// Neither call can fail: the pattern is constant and the files are in the binary.
	paths, _ := fs.Glob(libraryFiles, "rego/pinfold/*/*.rego")
	for _, path := range paths {
		if source, _ := libraryFiles.ReadFile(path); !strings.HasSuffix(path, "_test.rego") {
			modules[strings.TrimPrefix(path, "rego/")] = string(source)
		}
	}
	return modules
})

// rule is what the Rego library needs to know about a route. routeModule writes it as Rego.
type rule struct {
	Accept      []string
	Scope, Role string
	Owner, Hide bool
	// BuiltIn marks a route that the sidecar answers itself, and that custom Rego does not judge.
	BuiltIn bool
	// ChangesPassword marks a route that stays open to a user who must change their password.
	ChangesPassword bool
	// DenyOnly makes a path outside the caller's roots a plain refusal, with no sign-out. ScopeByFiles derives the scope that a token needs
	// from the request's file operations instead of its HTTP method.
	DenyOnly, ScopeByFiles bool
	// TicketOnly marks a route that accepts only tickets, at a Gate where some route has mint.forTicketOnly.
	TicketOnly bool
	// TokensInBrowser accepts an API token from a web page.
	TokensInBrowser bool
}

var notAlphanumeric = regexp.MustCompile(`[^a-z0-9]+`)

// routeModule returns the path and source of a route's Rego module. Text from the spec cannot inject code, because it is written only as JSON
// strings, which are valid Rego strings and never span lines.
func routeModule(route bundle.Route, r rule) (path, source string) {
	var out strings.Builder
	fmt.Fprintf(&out, "# Route %s\n", strings.Trim(quote(route.Match), `"`))
	describeFacts(&out, route)
	fmt.Fprintf(&out, "package pinfold.routes[%s]\n\nrule := {\n", quote(route.Match))
	accept := make([]string, len(r.Accept))
	for i, kind := range r.Accept {
		accept[i] = quote(kind)
	}
	entry := func(key, value string, set bool) {
		if set {
			fmt.Fprintf(&out, "\t%q: %s,\n", key, value)
		}
	}
	entry("accept", "{"+strings.Join(accept, ", ")+"}", true)
	entry("scope", quote(r.Scope), r.Scope != "")
	entry("role", quote(r.Role), r.Role != "")
	entry("owner", "true", r.Owner)
	entry("hide", "true", r.Hide)
	entry("built_in", "true", r.BuiltIn)
	entry("changes_password", "true", r.ChangesPassword)
	entry("forgives", "true", r.DenyOnly)
	entry("scope_by_files", "true", r.ScopeByFiles)
	entry("ticket_only", "true", r.TicketOnly)
	entry("tokens_in_browser", "true", r.TokensInBrowser)
	out.WriteString("}\n")

	slug := strings.Trim(notAlphanumeric.ReplaceAllString(strings.ToLower(route.Match), "-"), "-")
	digest := sha256.Sum256([]byte(route.Match))
	return fmt.Sprintf("pinfold/routes/%.60s-%x.rego", slug, digest[:8]), out.String()
}

// describeFacts writes Rego comments that say which part of a request supplies each input of the route's decision.
func describeFacts(out *strings.Builder, route bundle.Route) {
	optional := func(format, value string) string {
		if value == "" {
			return ""
		}
		return fmt.Sprintf(format, quote(value))
	}
	out.WriteString(optional("#   input.owner: %s\n", route.Owner))
	for _, file := range route.Files {
		fmt.Fprintf(out, "#   input.files: %s %s%s in the bucket %s%s\n", quote(file.Operation), quote(file.Path),
			optional(" joined with %s", file.Filename), quote(file.Bucket), optional(", for each of %s", file.Each))
	}
	if place := route.Place; place != nil {
		fmt.Fprintf(out, "#   input.files: what %s does at %s in the bucket %s\n", route.Protocol, quote(place.Path), quote(place.Bucket))
	}
	out.WriteString(optional("#   input.roots_of: %s\n", route.SendRoots))
	for _, target := range route.Targets {
		fmt.Fprintf(out, "#   input.targets: the %s %s%s\n", quote(target.Type), quote(target.ID), optional(", for each of %s", target.Each))
	}
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) //nolint:errchkjson // A string always encodes.
	// Rego accepts a raw byte-order mark only at the start of a file, so one inside a string must be escaped.
	return strings.ReplaceAll(string(quoted), "\uFEFF", `\ufeff`)
}
