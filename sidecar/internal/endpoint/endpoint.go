// Package endpoint holds what the JSON routes and the pages of several features have in common: decoding, paging and forms.
package endpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Handlers returns handlers that refuse another origin's write, whatever its credential.
func Handlers(byRoute map[string]feature.Endpoint) map[string]feature.Handler {
	handlers := map[string]feature.Handler{}
	for match, serve := range byRoute {
		handlers[match] = feature.Handler{Serve: serve, AlwaysCheckOrigin: true}
	}
	return handlers
}

// Post makes an Endpoint of an action that takes the request's body. It answers with the result, and the status.
func Post[In, Out any](status int, action func(context.Context, *feature.Call, In) (Out, *response.Refusal)) feature.Endpoint {
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		var in In
		if err := c.Request.Decode(&in); err != nil {
			return response.Response{}, response.Malformed(err)
		}
		out, refusal := action(ctx, c, in)
		return response.JSON(status, out), refusal
	}
}

// Delete makes an Endpoint of an action that takes the Call's Resource.
func Delete(action func(ctx context.Context, c *feature.Call, id string) *response.Refusal) feature.Endpoint {
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		return response.NoContent(), action(ctx, c, c.Resource)
	}
}

// Ordered is an item of a list. Keys are distinct, and a newer item has a greater one.
type Ordered interface{ Key() string }

// KeyAt returns the key of an item that has a time and a name.
func KeyAt(at int64, name string) string { return fmt.Sprintf("%020d-%s", at, name) }

// NewestFirst sorts items, and returns them.
func NewestFirst[T Ordered](items []T) []T {
	slices.SortFunc(items, func(a, b T) int { return cmp.Compare(b.Key(), a.Key()) })
	return items
}

const (
	defaultPageSize = 100
	maxPageSize     = 1000
)

// List makes an Endpoint that answers with one page of a list, by the query's limit and next.
func List[T Ordered](all func(context.Context, *feature.Call) ([]T, *response.Refusal)) feature.Endpoint {
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		limit, err := strconv.Atoi(cmp.Or(c.URL.Query.First("limit"), strconv.Itoa(defaultPageSize)))
		if err != nil || limit < 1 {
			return response.Response{}, response.Malformed(fmt.Errorf("limit must be a number from 1 to %d", maxPageSize))
		}
		items, refusal := all(ctx, c)
		if next := c.URL.Query.First("next"); next != "" {
			items = slices.DeleteFunc(items, func(item T) bool { return item.Key() >= next })
		}
		page := struct {
			Items []T    `json:"items"`
			Next  string `json:"next,omitzero"`
		}{Items: NewestFirst(items)[:min(len(items), limit, maxPageSize)]}
		if len(page.Items) < len(items) {
			page.Next = page.Items[len(page.Items)-1].Key()
		}
		return response.JSON(http.StatusOK, page), refusal
	}
}

// Lifetime is an expires_in, which may be left out.
type Lifetime struct {
	Seconds *int64 `json:"expires_in"`
}

// Check returns the seconds, or zero if they are left out.
func (l Lifetime) Check() (int64, *response.Refusal) {
	if l.Seconds == nil {
		return 0, nil
	}
	if *l.Seconds < 1 {
		return 0, response.Malformed(errors.New("expires_in must be at least 1: give seconds, or leave it out"))
	}
	return *l.Seconds, nil
}

// FormDays reads the lifetime in a page's form.
func FormDays(c *feature.Call) Lifetime {
	if c.Request.Field("days") == "" {
		return Lifetime{}
	}
	days, _ := strconv.ParseInt(c.Request.Field("days"), 10, 32) // Anything else is zero, which Check refuses.
	return Lifetime{Seconds: new(days * 24 * 60 * 60)}
}

// Time returns a bundle's time for an answer. Zero gives the zero time, which answers leave out.
func Time(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}

// SubjectOf returns the subject that has a key.
func SubjectOf(key string) (subject writes.Subject) {
	switch kind, name, _ := strings.Cut(key, ":"); kind {
	case "user":
		subject.User = name
	case "email":
		subject.Email = name
	case "group":
		subject.Group = name
	}
	return subject
}

// FormSubject reads the subject in a page's form.
func FormSubject(c *feature.Call) writes.Subject {
	return SubjectOf(c.Request.Field("kind") + ":" + c.Request.Field("who"))
}

// FilesOf spells a bundle's files as answers do, where every root ends in a slash.
func FilesOf(files bundle.Files) writes.Files {
	return writes.Files{Bucket: files.Bucket, Root: cmp.Or(files.Root, "/"), Operations: files.Operations}
}
