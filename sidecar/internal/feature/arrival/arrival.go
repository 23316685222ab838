// Package arrival makes a person's first screen of use, at a Gate with self-service. It sends them from the top of a file server to their
// own folder, and has that folder show as empty while the app does not have it.
package arrival

import (
	"context"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
	"pinfold.dev/pinfold/sidecar/internal/storage"
)

// EmptyPage renders the page for one of the caller's own roots that the app does not have.
type EmptyPage func(c *feature.Call, root *inventory.Root) response.Response

type arrivals struct {
	emptyPage EmptyPage
	looked    *looked
}

// New returns the feature that receives people.
func New(env *feature.Env, emptyPage EmptyPage) feature.Feature {
	if env.Gate.SelfService == nil {
		return feature.Feature{}
	}
	a := arrivals{emptyPage: emptyPage, looked: lifetime.Keep(env.GateScope, newLooked)}
	return feature.Feature{Present: leaveTop, Unrouted: leaveUnrouted, Intercept: a.prepareRoot}
}

// leaveUnrouted sends a browser to the person's page, if the app has nothing at the site's own address. It also adds the slash that people
// leave off when they type a page's address.
func leaveUnrouted(c *feature.Call) (response.Response, bool) {
	next := map[string]string{"/": site.HomePath, "/_pinfold": site.HomePath}[c.URL.Path]
	if c.URL.Path+"/" == site.AdminPath && c.Policy.Gate.SelfService.Admin != nil {
		next = site.AdminPath
	}
	return response.Redirect(http.StatusFound, next), next != "" && c.Request.IsNavigation() && !c.Policy.Gate.Shadow
}

// leaveTop sends a person who may not list the top of a file route to their one folder, or else to their page.
func leaveTop(ctx context.Context, c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	if c.Route != nil && !c.Route.GoesToApp() && c.URL.Path == "/" {
		return leaveUnrouted(c)
	}
	if !refusal.DeniesViewing() || !c.Request.IsNavigation() || c.Principal().Credential != identity.User || !isTop(c) {
		return response.Response{}, false
	}
	holdings, _ := inventory.Of(ctx, c, c.Principal()) // Without holdings, the person's page says what is wrong.
	roots := holdings.Roots
	isElsewhere := func(root inventory.Root) bool { return root.Place() != roots[0].Place() }
	if len(roots) == 0 || slices.ContainsFunc(roots, isElsewhere) || roots[0].Place().IsFile || roots[0].URL == "" || roots[0].URL == c.URL.RawPath {
		return response.Redirect(http.StatusFound, site.HomePath), true
	}
	return response.Redirect(http.StatusFound, roots[0].URL), true
}

// isTop reports whether the request asks for the top of a bucket, or gives no path to a route that takes one.
func isTop(c *feature.Call) bool {
	files := c.Asked().Facts.Files
	if len(files) != 1 {
		return false
	}
	return files[0].Path.Clean == "" || c.Route.Located() != nil && c.Route.Pattern.Value(len(c.Route.Pattern.Segments)-1, c.URL.Segments) == ""
}

// looked holds the roots that the app was recently asked about.
type looked struct {
	*otter.Cache[locate.Place, struct{}]
}

func newLooked() *looked {
	return &looked{otter.Must(&otter.Options[locate.Place, struct{}]{
		MaximumSize: 10_000, ExpiryCalculator: otter.ExpiryCreating[locate.Place, struct{}](10 * time.Minute),
	})}
}

func (l *looked) Close() error {
	l.StopAllGoroutines()
	return nil
}

// prepareRoot sees to it that a caller's own root does not answer 404. A WebDAV route can make the folder. A person's browser gets a page
// in place of the app's error, and in place of the bare listing of a folder that has just been made.
func (a arrivals) prepareRoot(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	isWebDAV := c.Route.Spec.Protocol == bundle.WebDAVHandler
	if c.App == nil || !isWebDAV && !c.Request.IsNavigation() {
		return response.Response{}, nil
	}
	decision := c.Decision()
	files := c.Asked().Facts.Files
	if len(files) == 0 || decision.Share != "" || decision.Root == "/" || c.Principal().Credential == identity.Ticket {
		return response.Response{}, nil
	}
	root := locate.Place{Bucket: files[0].Bucket, Path: decision.Root}
	isRoot := files[0].Path.Clean+"/" == decision.Root
	// A root may be one file, which must not become a folder.
	isFolder := !isRoot || strings.HasSuffix(c.URL.Path, "/") || path.Base(decision.Root) == c.Principal().Subject
	if !isFolder || isRoot && c.Request.Method == "MKCOL" {
		return response.Response{}, nil
	}
	isMade := isWebDAV && a.makeFolder(ctx, c, root)
	isArriving := isRoot && c.Request.IsNavigation() && c.Principal().Credential == identity.User
	if isArriving && (isMade || isMissing(ctx, c, isWebDAV)) {
		return a.showEmpty(ctx, c, root)
	}
	return response.Response{}, nil
}

// isMissing reports whether the app lacks the folder that the request is for. Some WebDAV servers answer a GET of any folder with 404.
func isMissing(ctx context.Context, c *feature.Call, isWebDAV bool) bool {
	if isWebDAV {
		return storage.Stat(ctx, c, c.URL.RawPath).Kind == storage.Missing
	}
	return storage.IsMissing(ctx, c, c.URL.RawPath)
}

// makeFolder makes a root that the app lacks, and reports whether this request made it. Parallel requests wait for one attempt. A caller who
// may not write makes none, so that they do not keep the next caller from making it.
func (a arrivals) makeFolder(ctx context.Context, c *feature.Call, root locate.Place) (isMade bool) {
	if _, isKnown := a.looked.GetIfPresent(root); isKnown {
		return false
	}
	url := locate.For(c.Policy, c.Principal().Credential, c.Principal().Subject).WebDAV(root)
	if _, refusal := c.Another(ctx, "MKCOL", url); refusal != nil {
		return false
	}
	// If the app cannot be asked, the caller's own request says so.
	_, _ = a.looked.Get(ctx, root, otter.LoaderFunc[locate.Place, struct{}](func(ctx context.Context, _ locate.Place) (_ struct{}, err error) {
		isMade, err = storage.MakeFolder(ctx, c, url)
		return struct{}{}, err
	}))
	return isMade
}

func (a arrivals) showEmpty(ctx context.Context, c *feature.Call, place locate.Place) (response.Response, *response.Refusal) {
	holdings, refusal := inventory.Of(ctx, c, c.Principal())
	for _, root := range holdings.Own() {
		if root.Root == place.Path && root.Bucket == c.Policy.Data.Buckets[place.Bucket].Name {
			return a.emptyPage(c, &root), nil
		}
	}
	return response.Response{}, refusal
}
