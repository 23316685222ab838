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

// allowAbove is the Allow header for a parent of the caller's roots (the folders that they may use).
var allowAbove = request.Header{Name: "allow", Value: "OPTIONS, PROPFIND"}

// options returns the sidecar's own answer to OPTIONS. It advertises locking (class 2), because some clients would otherwise mount read-only.
func options() response.Response {
	resp := response.NoContent().With(allowAbove, request.Header{Name: "dav", Value: "1, 2"}, request.Header{Name: "ms-author-via", Value: "DAV"})
	resp.Status = http.StatusOK
	return resp
}

// answerTop answers "OPTIONS /", which Windows sends before it mounts any folder of the host.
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

// isProbe reports whether file managers look for this name in every folder that they show, as Finder does for .DS_Store.
func isProbe(name string) bool {
	return strings.HasPrefix(name, ".") || slices.Contains([]string{"desktop.ini", "thumbs.db", "autorun.inf", "folder.jpg", "folder.gif"}, strings.ToLower(name))
}

// guide answers a request for a folder above the caller's roots, as if that folder held only the subfolders that lead to the roots.
// Any other request keeps its refusal.
func guide(ctx context.Context, c *feature.Call, folder facts.File) (response.Response, *response.Refusal) {
	method := c.Request.Method
	parent, name := path.Split(folder.Path.Clean)
	probes := method != "MKCOL" && isProbe(name)
	isAboutFolder := method == "MKCOL" || method == "PROPFIND"
	// c.Allows with no files checks only the route's own requirements, such as a role, which the caller must still meet.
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
		// Clients create each parent folder before they write, and read 405 as "the folder exists".
		return response.MethodNotAllowed("This folder is there already.", allowAbove.Value).Response(), nil
	case isShallow(c):
		names = nil
	}
	return listing(c, describe(ctx, c, folder, names))
}

// namesToward returns the names of a folder's subfolders that lead to any of the roots.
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
