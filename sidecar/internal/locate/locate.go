// Package locate finds the URLs at which the app serves a file or a folder. It reads the Gate's routes backwards, from a file to a request.
package locate

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Place is a file or a folder.
type Place struct {
	// Path may have a slash at either end.
	Bucket, Path string
	IsFile       bool
}

// Finder finds URLs for one kind of credential. Each of its methods returns a URL's path, which for a folder ends in a slash, or returns
// "" if no route serves the Place in that way.
type Finder struct {
	subject string
	// routes are in the order in which the Gate lists them, except that those which need a role come last.
	routes []*route.Route
}

// For returns the Finder for a user, a token or a link. subject is the user ID of whoever will use the URLs, and is empty for a link.
func For(policy *feature.Policy, kind identity.Credential, subject string) Finder {
	// Only a Gate at which people sign in says which routes take users.
	signsIn := slices.ContainsFunc(policy.Gate.Routes, func(spec bundle.Route) bool { return spec.TakesUsers })
	usable := map[string]*route.Route{}
	for r := range policy.Routes.All() {
		takes := map[identity.Credential]bool{identity.User: r.Spec.TakesUsers || !signsIn, identity.Token: r.Spec.TakesTokens, identity.Share: r.Spec.TakesLinks}
		if takes[kind] && r.Spec.Open() && r.Located() != nil {
			usable[r.Spec.Match] = r
		}
	}
	f := Finder{subject: subject}
	for _, needsRole := range []bool{false, true} {
		for i := range policy.Gate.Routes {
			if r := usable[policy.Gate.Routes[i].Match]; r != nil && r.Spec.NeedsRole == needsRole {
				f.routes = append(f.routes, r)
			}
		}
	}
	return f
}

// Open returns the URL that a browser opens to see a Place on which it has the given operations. If those only store files, the URL leads
// to the upload page, and still works after they are changed.
func (f Finder) Open(place Place, operations []string) string {
	ways := []func(Place) string{f.List, f.Read, f.WebDAV}
	if place.IsFile || slices.Contains(operations, "read") && !slices.Contains(operations, "list") {
		ways = []func(Place) string{f.Read, f.WebDAV}
	}
	for _, way := range ways {
		if url := way(place); url != "" {
			return url
		}
	}
	return ""
}

// List returns the URL at which a GET lists a folder.
func (f Finder) List(place Place) string { return f.byFiles(http.MethodGet, "list", place) }

// Read returns the URL at which a GET reads a Place. Many file servers list a folder there.
func (f Finder) Read(place Place) string { return f.byFiles(http.MethodGet, "read", place) }

// Put returns the URL at which a PUT stores a file. For a folder, the file's name must be added to the URL.
func (f Finder) Put(place Place) string {
	if url := f.byFiles(http.MethodPut, "write", place); url != "" {
		return url
	}
	return f.WebDAV(place)
}

// WebDAV returns the URL of a Place on a WebDAV route.
func (f Finder) WebDAV(place Place) string {
	return f.first("PROPFIND", place, func(r *route.Route) bool { return r.Spec.Protocol == bundle.WebDAVHandler })
}

func (f Finder) byFiles(method, operation string, place Place) string {
	return f.first(method, place, func(r *route.Route) bool { return r.Place == nil && r.Located().Operation == operation })
}

func (f Finder) first(method string, place Place, fits func(*route.Route) bool) string {
	for _, r := range f.routes {
		if !fits(r) {
			continue
		}
		target := f.fill(r, place)
		// A more specific route may take the URL.
		if url, err := request.ParseURL(target); err == nil && r.Takes(method, url) {
			return target
		}
	}
	return ""
}

var errUnknowable = errors.New("the value comes from a request")

// fill writes a Place into a route's pattern. It returns "" if the pattern cannot name that Place.
func (f Finder) fill(r *route.Route, place Place) string {
	check := r.Located()
	above, err := check.Path[:len(check.Path)-1].Fill(func(ref template.Ref) (string, error) {
		if ref != (template.Ref{Source: template.User, Name: "sub"}) || f.subject == "" {
			return "", errUnknowable
		}
		return f.subject, nil
	})
	path := strings.Trim(place.Path, "/")
	if path != "" && !place.IsFile {
		path += "/"
	}
	rest, isBelow := strings.CutPrefix(path, strings.TrimPrefix(above, "/"))
	if err != nil || !isBelow || len(check.Bucket) != 1 {
		return ""
	}
	bucket := check.Bucket[0]
	namesBucket := bucket.Text == place.Bucket || bucket.Ref != nil && bucket.Ref.Default == place.Bucket
	var url strings.Builder
	for _, segment := range r.Pattern.Segments {
		value := segment.Text
		switch {
		case segment.Kind == pattern.Literal:
		case segment.Kind == pattern.Rest:
			value = rest
		case bucket.Ref != nil && *bucket.Ref == template.Ref{Source: template.Path, Name: segment.Text}:
			value = place.Bucket
			namesBucket = true
		default:
			return ""
		}
		url.WriteString("/" + request.EscapePath(value))
	}
	if !namesBucket {
		return ""
	}
	return url.String()
}
