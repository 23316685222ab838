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

// rule is what the Rego library needs to know of a route.
type rule struct {
	Accept      []string
	Scope, Role string
	Owner, Hide bool
	// BuiltIn marks a route of the sidecar's own, which custom Rego does not see.
	BuiltIn bool
	// ChangesPassword marks a route that is open to a user who must do that.
	ChangesPassword bool
	// Forgives makes no path a violation, and ScopeByFiles takes a token's scope from what is done to them.
	Forgives, ScopeByFiles bool
	// TicketOnly marks a route that accepts nothing else, at a Gate where some route may mint for those.
	TicketOnly bool
}

var notAlphanumeric = regexp.MustCompile(`[^a-z0-9]+`)

// routeModule returns the path and source of a route's module. Users' text enters it only as JSON
// strings, which are Rego strings too and fit on one line.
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
	entry("forgives", "true", r.Forgives)
	entry("scope_by_files", "true", r.ScopeByFiles)
	entry("ticket_only", "true", r.TicketOnly)
	out.WriteString("}\n")

	slug := strings.Trim(notAlphanumeric.ReplaceAllString(strings.ToLower(route.Match), "-"), "-")
	digest := sha256.Sum256([]byte(route.Match))
	return fmt.Sprintf("pinfold/routes/%.60s-%x.rego", slug, digest[:8]), out.String()
}

// describeFacts writes, for people, where the sidecar finds the input of the route's decisions.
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
	// Rego takes a byte-order mark only at the start of a file, even inside a string.
	return strings.ReplaceAll(string(quoted), "\uFEFF", `\ufeff`)
}
