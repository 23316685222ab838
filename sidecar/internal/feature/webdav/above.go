package webdav

import (
	"context"
	"net/http"
	"path"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// allowAbove are the methods that succeed above a root.
var allowAbove = request.Header{Name: "allow", Value: "OPTIONS, PROPFIND"}

// options claims locks too, since some clients mount read-only without them.
func options() response.Response {
	resp := response.NoContent().With(allowAbove, request.Header{Name: "dav", Value: "1, 2"}, request.Header{Name: "ms-author-via", Value: "DAV"})
	resp.Status = http.StatusOK
	return resp
}

// answerTop answers OPTIONS for the top of the host, which Windows asks before it mounts any folder below.
func answerTop(c *feature.Call) (response.Response, bool) {
	if c.Request.Method != http.MethodOptions || c.URL.Path != "/" {
		return response.Response{}, false
	}
	for r := range c.Policy.Routes.All() {
		if r.Spec.Protocol == bundle.WebDAVHandler && !r.Spec.Hide {
			return options(), true
		}
	}
	return response.Response{}, false
}

// isProbe reports whether a file manager looks for a name in every folder that it shows, as Finder does for .DS_Store.
func isProbe(name string) bool {
	return strings.HasPrefix(name, ".") || slices.Contains([]string{"desktop.ini", "thumbs.db", "autorun.inf", "folder.jpg", "folder.gif"}, strings.ToLower(name))
}

// guide answers a request above a root, as if the folder held only the way down. Elsewhere the refusal stands.
func guide(ctx context.Context, c *feature.Call, folder facts.File) (response.Response, *response.Refusal) {
	method := c.Request.Method
	parent, name := path.Split(folder.Path.Clean)
	probes := method != "MKCOL" && isProbe(name)
	isAboutFolder := method == "MKCOL" || method == "PROPFIND"
	// With no files, what is left to refuse is the route's own rule.
	if !probes && !isAboutFolder || folder.Path.Traversal || c.Policy.Gate.Shadow || !c.Allows(ctx) {
		return response.Response{}, c.Refusal()
	}
	held, err := c.Policy.Authorizer.HeldRoots(ctx, c.Principal(), []string{folder.Bucket}, c.Time.Unix())
	if err != nil {
		return response.Response{}, c.InternalError(err)
	}
	names := namesToward(held[folder.Bucket], folder.Path.Clean)
	siblings := namesToward(held[folder.Bucket], strings.TrimSuffix(parent, "/"))
	switch {
	case probes && siblings != nil && !slices.Contains(siblings, name):
		return response.Response{}, response.NotFound
	case names == nil || !isAboutFolder:
		return response.Response{}, c.Refusal()
	case method == "MKCOL":
		// Clients make each parent before they write, and take this status to mean that it is there.
		return response.MethodNotAllowed("This folder is there already.", allowAbove.Value).Response(), nil
	case isShallow(c):
		names = nil
	}
	return listing(c, names)
}

// namesToward returns those in a folder that lead to some root.
func namesToward(roots []string, folder string) (names []string) {
	for _, root := range roots {
		rest, isBelow := strings.CutPrefix(root, strings.TrimPrefix(folder+"/", "/"))
		if name, _, _ := strings.Cut(rest, "/"); isBelow && name != "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
