// Package storage asks the app about files, and makes folders there. Each request is one that the policy allows the caller to make, and
// reaches the app with the same headers as the caller's own would. It needs the sidecar's own Envoy, which is how the app's address is known.
package storage

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	// patience is how long one question to the app may take. The caller's own request waits meanwhile.
	patience       = 2 * time.Second
	maxAnswerBytes = 64 << 10
)

// Kind is what the app has at a URL.
type Kind int

// The kinds. Unknown means that the app could not be asked, or gave no clear answer.
const (
	Unknown Kind = iota
	Missing
	File
	Folder
)

// Info describes what the app has at a URL. Size and Modified are in WebDAV's words, and may be empty.
type Info struct {
	Kind           Kind
	Size, Modified string
}

// Stat asks a WebDAV route what is at a URL.
func Stat(ctx context.Context, c *feature.Call, url string) Info {
	status, body := ask(ctx, c, "PROPFIND", url)
	var found struct {
		Collection *struct{} `xml:"response>propstat>prop>resourcetype>collection"`
		Size       string    `xml:"response>propstat>prop>getcontentlength"`
		Modified   string    `xml:"response>propstat>prop>getlastmodified"`
	}
	switch {
	case status == http.StatusNotFound:
		return Info{Kind: Missing}
	case status == http.StatusMovedPermanently && !strings.HasSuffix(url, "/"):
		// Apache and nginx send a folder's URL on to the one with a slash.
		return Info{Kind: Folder}
	case status != http.StatusMultiStatus || xml.Unmarshal(body, &found) != nil:
		return Info{}
	case found.Collection != nil:
		return Info{Kind: Folder}
	}
	return Info{Kind: File, Size: found.Size, Modified: found.Modified}
}

// Find asks the app what is at a Place, by whichever routes the caller could view it. Only a WebDAV route's answer is sure: any other app
// may answer 404 for a folder that it does not list, or 200 for any URL.
func Find(ctx context.Context, c *feature.Call, place locate.Place) (kind Kind, isSure bool) {
	finder := locate.For(c.Policy, c.Principal().Credential, c.Principal().Subject)
	file := locate.Place{Bucket: place.Bucket, Path: place.Path, IsFile: true}
	if url := finder.WebDAV(file); url != "" {
		kind = Stat(ctx, c, url).Kind
		return kind, kind != Unknown
	}
	asFile := look(ctx, c, finder.Read(file))
	if asFile == http.StatusOK {
		return File, false
	}
	folder := locate.Place{Bucket: place.Bucket, Path: place.Path}
	switch asFolder := look(ctx, c, cmp.Or(finder.List(folder), finder.Read(folder))); {
	case asFolder == http.StatusOK:
		return Folder, false
	case asFolder == http.StatusNotFound && asFile == http.StatusNotFound:
		return Missing, false
	}
	return Unknown, false
}

// ErrNoAnswer means that a request to the app was not allowed, or that the app did not answer it.
var ErrNoAnswer = errors.New("the app could not be asked")

// MakeFolder makes the folder at a WebDAV route's URL, if the app says that there is none. The app may still refuse to. The folders above
// it are made too, though the caller may not write there: whoever may have the folder needs the way to it.
func MakeFolder(ctx context.Context, c *feature.Call, url string) (isMade bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	status, _ := ask(ctx, c, "PROPFIND", url)
	if status == http.StatusNotFound {
		status = 0
		if other, refusal := c.Another(ctx, "MKCOL", url); refusal == nil {
			status = makeAll(ctx, other, other.URL.Path)
		}
	}
	if status == 0 {
		return false, ErrNoAnswer
	}
	return status == http.StatusCreated, nil
}

// makeAll sends a MKCOL for a decoded path. If the app lacks the folder's parent, and that is below the top of the route, it makes that first.
func makeAll(ctx context.Context, allowed *feature.Call, folder string) (status int) {
	status, _ = send(ctx, allowed, "MKCOL", folder)
	parent := path.Dir(strings.TrimSuffix(folder, "/"))
	isBelowTop := strings.Count(parent, "/") >= len(allowed.Route.Pattern.Segments) && parent != "/"
	if status == http.StatusConflict && isBelowTop && makeAll(ctx, allowed, parent+"/") == http.StatusCreated {
		status, _ = send(ctx, allowed, "MKCOL", folder)
	}
	return status
}

// IsMissing reports whether the app answers 404 for a URL.
func IsMissing(ctx context.Context, c *feature.Call, url string) bool {
	return look(ctx, c, url) == http.StatusNotFound
}

// look returns the status that a GET of a URL gets. It tries HEAD first. Some routers answer that with 404 or 405 where a GET would work.
func look(ctx context.Context, c *feature.Call, url string) (status int) {
	status, _ = ask(ctx, c, http.MethodHead, url)
	if status == http.StatusNotFound || status == http.StatusMethodNotAllowed {
		status, _ = ask(ctx, c, http.MethodGet, url)
	}
	return status
}

// passedOn are the caller's own headers that an app may need in order to answer.
var passedOn = []string{"authorization", "cookie"}

// ask sends the app a request without a body. The status is zero if the request is not allowed, or gets no answer.
func ask(ctx context.Context, c *feature.Call, method, url string) (status int, body []byte) {
	if c.App == nil || url == "" {
		return 0, nil
	}
	other, refusal := c.Another(ctx, method, url)
	if refusal != nil && method == "PROPFIND" {
		// A PROPFIND of depth 0 tells no more than a GET does.
		other, refusal = c.Another(ctx, http.MethodGet, url)
	}
	if refusal != nil {
		return 0, nil
	}
	return send(ctx, other, method, other.URL.Path)
}

// send sends a request for a decoded path, with the headers that the app would get with an allowed Call.
func send(ctx context.Context, c *feature.Call, method, path string) (status int, body []byte) {
	checked, refusal := forward.Amended(c, func(*response.Forward) {})
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, method, c.AppURL(path), nil)
	if refusal != nil || err != nil {
		return 0, nil
	}
	for _, header := range c.Request.Headers {
		if slices.Contains(passedOn, header.Name) && !slices.Contains(checked.Forward.Remove, header.Name) {
			req.Header.Add(header.Name, header.Value)
		}
	}
	for _, header := range checked.Forward.Set {
		req.Header.Set(header.Name, header.Value)
	}
	if method == "PROPFIND" {
		req.Header.Set("Depth", "0")
	}
	resp, err := c.App.Do(req)
	if err != nil {
		return 0, nil
	}
	defer resp.Body.Close()
	body, _ = io.ReadAll(io.LimitReader(resp.Body, maxAnswerBytes)) // A body that was cut short does not parse.
	return resp.StatusCode, body
}
