package scaffold

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/internal/pattern"
)

// description holds the fields of an OpenAPI 3 or Swagger 2 document that FromOpenAPI reads.
type description struct {
	BasePath string `json:"basePath"`
	Servers  []struct {
		URL       string `json:"url"`
		Variables map[string]struct {
			Default string `json:"default"`
		} `json:"variables"`
	} `json:"servers"`
	Paths map[string]json.RawMessage `json:"paths"`
}

// closedRole is required by every drafted route. Nobody has it without a Permit, so the routes start closed.
const closedRole = "unreviewed"

var (
	methods      = []string{"get", "head", "post", "put", "patch", "delete", "options"}
	notInNames   = regexp.MustCompile(`[^A-Za-z0-9_]+`)
	wildcardText = regexp.MustCompile(`\{[^}]*\}`)
)

// FromOpenAPI drafts a closed route for each operation in an OpenAPI document, given in YAML or JSON. Each note describes an operation
// that could not become a route.
func FromOpenAPI(text []byte, options Options) (drafted []File, notes []string, err error) {
	var api description
	if err := yaml.Unmarshal(text, &api); err != nil || len(api.Paths) == 0 {
		return nil, nil, errors.New("it is not an OpenAPI description with paths: give one in YAML or JSON")
	}
	var routes, cases strings.Builder
	var taken []pattern.Pattern
	routes.WriteString("    # Every route is closed, by a role that nobody holds. Open each by putting what it needs in the place\n    # of that line: accept, files, owner or a role of your own.\n")
	routes.WriteString("    # Beside accept: [public], write strictQuery: {}, or strictQuery: {allow: [NAME]} with the parameters that the route takes.\n")
	for _, path := range slices.Sorted(maps.Keys(api.Paths)) {
		var operations map[string]json.RawMessage
		if err := json.Unmarshal(api.Paths[path], &operations); err != nil || !strings.HasPrefix(path, "/") {
			continue
		}
		if operations["$ref"] != nil {
			notes = append(notes, fmt.Sprintf("%q is described in another place: add its routes by hand", path))
		}
		for _, method := range methods {
			if operations[method] == nil {
				continue
			}
			match := strings.ToUpper(method) + " " + asPattern(api.base()+path)
			parsed, err := pattern.Parse(match)
			if err != nil || slices.ContainsFunc(taken, func(other pattern.Pattern) bool { return pattern.Ambiguous(parsed, other) }) {
				notes = append(notes, fmt.Sprintf("%q is not a route that can stand beside the others: add one for it by hand", match))
				continue
			}
			taken = append(taken, parsed)
			fmt.Fprintf(&routes, "%s    - match: %s\n      role: %s\n", comment(operations[method]), strconv.QuoteToGraphic(match), closedRole)
			sample := wildcardText.ReplaceAllString(strings.TrimSuffix(match, "{$}"), "1")
			fmt.Fprintf(&cases, "  - {request: %s, as: {user: alice}, expect: ROLE_REQUIRED}\n", strconv.QuoteToGraphic(sample))
		}
	}
	if len(taken) == 0 {
		return nil, nil, errors.New("it has no operation that makes a route")
	}
	drafted, err = files(options, routes.String(), cases.String())
	return drafted, notes, err
}

func (d *description) base() string {
	base := d.BasePath
	if len(d.Servers) > 0 {
		server := d.Servers[0]
		filled := wildcardText.ReplaceAllStringFunc(server.URL, func(name string) string { return server.Variables[strings.Trim(name, "{}")].Default })
		if parsed, err := url.Parse(filled); err == nil {
			base = parsed.Path
		}
	}
	return strings.TrimSuffix("/"+strings.Trim(base, "/"), "/")
}

// asPattern converts an OpenAPI path to a route pattern. A wildcard must be a whole segment, so it replaces any text around a parameter.
func asPattern(path string) string {
	segments := strings.Split(path, "/")
	used := map[string]bool{}
	for i, segment := range segments {
		parameter := wildcardText.FindString(segment)
		if parameter == "" {
			segments[i] = strings.ReplaceAll(segment, " ", "%20")
			continue
		}
		name := strings.Trim(notInNames.ReplaceAllString(parameter, "_"), "_")
		if name == "" || name[0] <= '9' || used[name] {
			name = "p" + strconv.Itoa(i) + name
		}
		segments[i] = "{" + name + "}"
		used[name] = true
	}
	if segments[len(segments)-1] == "" {
		// In a pattern, a bare trailing slash would also match every path below it.
		segments[len(segments)-1] = "{$}"
	}
	return strings.Join(segments, "/")
}

func comment(operation json.RawMessage) string {
	var about struct{ Summary, OperationID string }
	_ = json.Unmarshal(operation, &about) // An operation that cannot be decoded gets no comment.
	words := strings.FieldsFunc(cmp.Or(about.Summary, about.OperationID), func(r rune) bool { return r == ' ' || !strconv.IsPrint(r) })
	if len(words) == 0 {
		return ""
	}
	return "    # " + strings.Join(words, " ") + "\n"
}
