package selfservice

import (
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// locate returns the URL path at which the app serves the given files, or "". It tries routes in this order: those that list, those that read,
// those that write by PUT, and WebDAV routes. If byLink is set, the route must accept share links.
func locate(c *feature.Call, files bundle.Files, byLink bool) string {
	for _, way := range [][2]string{{"list", http.MethodGet}, {"read", http.MethodGet}, {"write", http.MethodPut}} {
		for i := range c.Policy.Gate.Routes {
			spec := &c.Policy.Gate.Routes[i]
			method, path, _ := strings.Cut(spec.Match, " ")
			fits := method == way[1] && len(spec.Files) == 1 && spec.Files[0].Operation == way[0] && (spec.TakesLinks || !byLink && way[0] != "write")
			if fits && slices.Contains(files.Operations, way[0]) {
				if filled := fill(strings.TrimSpace(path), &spec.Files[0], files); filled != "" {
					return filled
				}
			}
		}
	}
	for i := range c.Policy.Gate.Routes {
		if spec := &c.Policy.Gate.Routes[i]; spec.Protocol == bundle.WebDAVHandler && (spec.TakesLinks || !byLink) {
			if filled := fill(spec.Match, spec.Place, files); filled != "" {
				return filled
			}
		}
	}
	return ""
}

// fill puts the bucket and root of files into a route's pattern, and returns the URL path. It returns "" if the pattern cannot name those files.
func fill(pattern string, check *bundle.FileCheck, files bundle.Files) string {
	wildcard := func(template, end string) string {
		return "{" + strings.TrimSuffix(strings.TrimPrefix(template, "$(path."), ")") + end
	}
	start, endsInPath := strings.CutSuffix(pattern, wildcard(check.Path, "...}"))
	withBucket := strings.Replace(start, wildcard(check.Bucket, "}"), request.EscapeValue(files.Bucket), 1)
	if !endsInPath || check.RelativeToRoot || withBucket == start && check.Bucket != files.Bucket || strings.Contains(withBucket, "{") {
		return ""
	}
	// Drop the trailing slash, because the root may be a single file.
	return withBucket + request.EscapePath(strings.TrimSuffix(files.Root, "/"))
}
