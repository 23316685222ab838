package route

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// noteSelectors sets each route's Selectors.
func noteSelectors(routes []pattern.Entry[*Route]) {
	for _, selecting := range routes {
		name := selecting.Pattern.Selector.Name
		if name == "" {
			continue
		}
		for _, entry := range routes {
			if r := entry.Value; r.GoesToApp() && !slices.Contains(r.Selectors, name) && pattern.Guards(selecting.Pattern, r.Pattern) {
				r.Selectors = append(r.Selectors, name)
			}
		}
	}
}

// heldSelectors returns the selectors of those patterns that a query fits.
func heldSelectors(selecting []pattern.Pattern, query request.Pairs) (held []pattern.Selector, _ error) {
	for _, p := range selecting {
		fits, err := query.Fits(p.Selector)
		if err != nil {
			return nil, err
		}
		if fits {
			held = append(held, p.Selector)
		}
	}
	return held, nil
}

// checkRivals fails if the query also fits another route that the app might choose in place of r.
func (r *Route) checkRivals(selecting []pattern.Pattern, held []pattern.Selector) error {
	for _, rival := range selecting {
		if rival.Selector == r.Pattern.Selector || !slices.Contains(held, rival.Selector) || r.overrules(rival) {
			continue
		}
		if !r.Pattern.Selector.IsZero() {
			return fmt.Errorf("the query has both %s and %s, which choose different routes: send one", r.Pattern.Selector, rival.Selector)
		}
		return fmt.Errorf("the query has %s, which chooses another route than this path does: leave it out", rival.Selector)
	}
	return nil
}

// overrules reports whether r is more specific than a rival, and has its own use for the rival's parameter. The sidecar's own routes and
// S3 routes always have, since the app gets none of their requests.
func (r *Route) overrules(rival pattern.Pattern) bool {
	return pattern.Precedes(r.Pattern, rival) && (r.knows(rival.Selector.Name) || !r.GoesToApp())
}

// knows reports whether the route has a query parameter in its match, reads it, or lists it in its strict query.
func (r *Route) knows(name string) bool {
	strict := r.Spec.StrictQuery
	return name != "" && name == r.Pattern.Selector.Name || r.ReadsQuery(name) || strict != nil && slices.Contains(strict.Allow, name)
}

// Deciding returns the selectors on which it depends whether the app takes a request for this route or for another.
func (r *Route) Deciding(method string, url *request.URL) (selectors []pattern.Selector) {
	if method == http.MethodPost && r.Pattern.Method == "" {
		// On such a route, the parameter _method may make the request any other.
		method = ""
	}
	for _, p := range r.table.app.Selecting(method, url.Segments) {
		if !r.overrules(p) {
			selectors = append(selectors, p.Selector)
		}
	}
	return selectors
}

// CheckStrictQuery fails if the route has a strict query, and the request has a parameter that is neither known to it nor a credential.
func (r *Route) CheckStrictQuery(query request.Pairs, isCredential func(request.Pair) bool) error {
	if r.Spec.StrictQuery == nil {
		return nil
	}
	for _, pair := range query {
		switch {
		case pair.Raw == "" || isCredential(pair):
		case !r.knows(pair.Name):
			return fmt.Errorf("this route takes no parameter %.128q: leave it out, or ask to have it added to strictQuery.allow", diagnostic.Redact(pair.Name))
		case strings.Contains(pair.Raw, ";"):
			return fmt.Errorf("the parameter %s has a bare semicolon, after which some apps read another: write it as %%3B", pair.Name)
		}
	}
	return nil
}

// maxLoggedNames bounds the result of UnknownNames.
const maxLoggedNames = 16

// plainName matches a parameter that cannot be mistaken for a secret: a short name with a value, or a word too short to be one.
var plainName = regexp.MustCompile(`^(?:[\w.\[\]%-]{1,32}=[^=]|[\w.-]{1,10}=?$)`)

// UnknownNames returns, for the audit log, the names of the parameters that r does not know. r is nil for a request without a route.
func UnknownNames(r *Route, query request.Pairs, isCredential func(request.Pair) bool) (names []string) {
	for _, pair := range query {
		isUnknown := (r == nil || !r.knows(pair.Name)) && !isCredential(pair)
		if isUnknown && len(names) < maxLoggedNames && plainName.MatchString(pair.Raw) && !slices.Contains(names, pair.Name) {
			names = append(names, pair.Name)
		}
	}
	return names
}
