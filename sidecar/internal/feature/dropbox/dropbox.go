// Package dropbox serves the upload page, above all for a link or a Share that can store files in a folder but not list it. The page only
// sends ordinary PUTs, which are decided like any other. Package forward renames the files that only the operation create allows.
package dropbox

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

//go:embed upload.html upload.js
var files embed.FS

var uploadPage = page.New[*view](files, "upload.html", "upload.js")

type view struct {
	Folder, SharedBy string
	// URL is where files are PUT. Each file's name is added to it, unless IsFile is set. Query follows, and may be empty.
	URL, Query string
	IsFile     bool
	// Renames is set if no file is replaced. MaxBytes is then the largest file, and Limit says so in words.
	Renames  bool
	MaxBytes int64
	Limit    string
	// IsEmpty is set for the caller's own folder, which the app does not have yet. IsSignedIn is set for any user.
	IsEmpty, IsSignedIn bool
	// FolderURL is empty unless the caller can look into the folder.
	FolderURL string
	Commands  []page.Copyable
}

// New returns the feature that serves the upload page.
func New(env *feature.Env) feature.Feature {
	if env.Gate.SelfService == nil || env.Gate.SelfService.Shares == nil {
		return feature.Feature{}
	}
	return feature.Feature{Present: present, Intercept: refuseNameless}
}

var refusedNameless = response.Malformed(errors.New("the URL is the shared folder's: add the file's name to its path, before any question mark"))

// refuseNameless refuses a PUT at a shared folder's own URL. curl sends that if it is given a link, and an app might store a file in the folder's place.
func refuseNameless(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if c.Request.Method != http.MethodPut || c.Decision().Share == "" || !strings.HasSuffix(c.URL.Path, "/") {
		return response.Response{}, nil
	}
	if files := c.Asked().Facts.Files; len(files) == 1 && inventory.Covers(files[0].Path.Clean, c.Decision().Root) {
		return response.Response{}, refusedNameless
	}
	return response.Response{}, nil
}

// present answers a browser that is refused at the URL of a root in which it can only store files.
func present(ctx context.Context, c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	caller := c.Principal()
	if caller == nil || !c.Request.IsNavigation() {
		return response.Response{}, false
	}
	byLink := caller.Credential == identity.Share && refusal.Status <= http.StatusMethodNotAllowed
	if !byLink && (caller.Credential != identity.User || refusal.Code != "READ_NOT_ALLOWED") {
		return response.Response{}, false
	}
	holdings, _ := inventory.Of(ctx, c, caller) // Without holdings, the refusal is shown as it is.
	finder := locate.For(c.Policy, caller.Credential, caller.Subject)
	isHere := func(url string) bool {
		return url != "" && strings.TrimSuffix(url, "/") == strings.TrimSuffix(request.EscapePath(c.URL.Path), "/")
	}
	roots := slices.DeleteFunc(holdings.Received(), func(root inventory.Root) bool {
		url := finder.Put(placeOf(&root))
		return !inventory.OnlyStores(root.Operations) || url == "" || !isHere(root.URL) && !isHere(url)
	})
	if len(roots) == 0 {
		return response.Response{}, false
	}
	return Page(c, &roots[0], &holdings), true
}

// placeOf returns where a root's files go. The operation create only ever adds to a folder, whatever the root's name suggests.
func placeOf(root *inventory.Root) locate.Place {
	place := root.Place()
	place.IsFile = place.IsFile && !root.Allows("create")
	return place
}

// EmptyFolder returns the page for one of the caller's own roots that the app does not have yet.
func EmptyFolder(c *feature.Call, root *inventory.Root) response.Response {
	v := newView(c, root, &inventory.Holdings{})
	v.IsEmpty = true
	return uploadPage.Render(c.Policy.Gate, http.StatusOK, v)
}

// Page returns the upload page for one of all the caller's roots.
func Page(c *feature.Call, root *inventory.Root, all *inventory.Holdings) response.Response {
	return uploadPage.Render(c.Policy.Gate, http.StatusOK, newView(c, root, all))
}

func newView(c *feature.Call, root *inventory.Root, all *inventory.Holdings) *view {
	caller := c.Principal()
	place := placeOf(root)
	v := &view{Folder: inventory.Title(place), SharedBy: root.SharedBy, IsFile: place.IsFile, IsSignedIn: caller.Subject != ""}
	if root.Allows("write") || root.Allows("create") {
		v.URL = locate.For(c.Policy, caller.Credential, caller.Subject).Put(place)
	}
	writesHere := func(other inventory.Root) bool {
		return other.Bucket == root.Bucket && other.Allows("write") && inventory.Covers(other.Root, root.Root)
	}
	v.Renames = root.Allows("create") && !slices.ContainsFunc(all.Roots, writesHere)
	if v.Renames {
		v.MaxBytes = c.Policy.Gate.SelfService.Shares.MaxUploadBytes
		v.Limit = inWords(v.MaxBytes)
	}
	if !v.IsSignedIn {
		v.Query = "?share=" + request.EscapeValue(caller.LinkSecret)
	}
	if inventory.OnlyStores(root.Operations) {
		v.Commands = commands(c, v, root)
	} else {
		v.FolderURL = root.URL
	}
	return v
}

// inWords writes a size in the units that people know. It is rounded down to a tenth, so that a file of that size is taken.
func inWords(bytes int64) string {
	units := []string{"bytes", "kB", "MB", "GB", "TB"}
	size := float64(bytes)
	for len(units) > 1 && size >= 1000 {
		size /= 1000
		units = units[1:]
	}
	return fmt.Sprint(math.Floor(size*10)/10, " ", units[0])
}
