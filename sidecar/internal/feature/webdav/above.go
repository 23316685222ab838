package webdav

import (
	"context"
	"encoding/xml"
	"net/http"
	"path"
	"slices"
	"strings"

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

// guide answers a PROPFIND or a MKCOL above a root, as if the folder held only the way down. Elsewhere the refusal stands.
func guide(ctx context.Context, c *feature.Call, folder facts.File) (response.Response, *response.Refusal) {
	// With no files, what is left to refuse is the route's own rule.
	if folder.Path.Traversal || c.Policy.Gate.Shadow || !c.Allows(ctx) {
		return response.Response{}, c.Refusal()
	}
	held, err := c.Policy.Authorizer.HeldRoots(ctx, c.Principal(), []string{folder.Bucket}, c.Time.Unix())
	if err != nil {
		return response.Response{}, c.InternalError(err)
	}
	names := namesToward(held[folder.Bucket], folder.Path.Clean)
	switch {
	case names == nil:
		return response.Response{}, c.Refusal()
	case c.Request.Method == "MKCOL":
		// Clients make each parent before they write, and take this status to mean that it is there.
		return response.Refuse(http.StatusMethodNotAllowed, response.CodeValidation, "This folder is there already.").Response().With(allowAbove), nil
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

type multistatus struct {
	XMLName xml.Name     `xml:"DAV: multistatus"`
	Folders []collection `xml:"response"`
}

type collection struct {
	URL      string   `xml:"href"`
	Name     string   `xml:"propstat>prop>displayname"`
	Modified string   `xml:"propstat>prop>getlastmodified"`
	Type     struct{} `xml:"propstat>prop>resourcetype>collection"`
	Status   string   `xml:"propstat>status"`
}

func listing(c *feature.Call, names []string) (response.Response, *response.Refusal) {
	var answer multistatus
	for _, name := range slices.Concat([]string{""}, names) {
		at := path.Join(c.URL.Path, name)
		answer.Folders = append(answer.Folders, collection{
			URL:  request.EscapePath(strings.TrimSuffix(at, "/") + "/"),
			Name: path.Base(at), Modified: c.Time.UTC().Format(http.TimeFormat), Status: "HTTP/1.1 200 OK",
		})
	}
	body, err := xml.Marshal(answer)
	if err != nil {
		return response.Response{}, c.InternalError(err)
	}
	resp := response.NoContent().With(request.Header{Name: "content-type", Value: "application/xml; charset=utf-8"})
	resp.Status = http.StatusMultiStatus
	resp.Body = append([]byte(xml.Header), body...)
	return resp, nil
}
