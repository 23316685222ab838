// Package endpoint holds the helpers that several features' JSON routes and pages share: decoding, paging and repeated forms.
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

// Handlers wraps each Endpoint in a Handler that refuses cross-origin writes, whichever kind of credential they carry.
func Handlers(byRoute map[string]feature.Endpoint) map[string]feature.Handler {
	handlers := map[string]feature.Handler{}
	for match, serve := range byRoute {
		handlers[match] = feature.Handler{Serve: serve, AlwaysCheckOrigin: true}
	}
	return handlers
}

// Post returns an Endpoint that decodes the request's body, passes it to action, and answers with the given status and action's result as JSON.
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

// Patch is like Post for an action that changes the item with the {id} in the route's path. It answers 200.
func Patch[In, Out any](action func(ctx context.Context, c *feature.Call, id string, in In) (Out, *response.Refusal)) feature.Endpoint {
	return Post(http.StatusOK, func(ctx context.Context, c *feature.Call, in In) (Out, *response.Refusal) {
		return action(ctx, c, c.Resource, in)
	})
}

// Delete returns an Endpoint that calls action with the {id} in the route's path, and answers 204.
func Delete(action func(ctx context.Context, c *feature.Call, id string) *response.Refusal) feature.Endpoint {
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		return response.NoContent(), action(ctx, c, c.Resource)
	}
}

// Ordered is an item of a paged list. Each item has a distinct key, and newer items have greater keys.
type Ordered interface{ Key() string }

// KeyAt returns a key that orders items by time, and then by name.
func KeyAt(at int64, name string) string { return fmt.Sprintf("%020d-%s", at, name) }

// NewestFirst sorts items in place, newest first, and returns them.
func NewestFirst[T Ordered](items []T) []T {
	// Making a key costs far more than comparing two, so each is made only once.
	type keyed struct {
		key  string
		item *T
	}
	order := make([]keyed, len(items))
	unsorted := slices.Clone(items)
	for i := range unsorted {
		order[i] = keyed{unsorted[i].Key(), &unsorted[i]}
	}
	slices.SortFunc(order, func(a, b keyed) int { return cmp.Compare(b.key, a.key) })
	for i, each := range order {
		items[i] = *each.item
	}
	return items
}

const (
	defaultPageSize = 100
	maxPageSize     = 1000
)

// List returns an Endpoint that answers with one page of a list. The query parameters limit and next select the page.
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

// Lifetime is the optional expires_in field of a request's body.
type Lifetime struct {
	Seconds *int64 `json:"expires_in"`
}

// Check validates the lifetime, and returns it in seconds. It returns zero if the field was left out.
func (l Lifetime) Check() (int64, *response.Refusal) {
	if l.Seconds == nil {
		return 0, nil
	}
	if *l.Seconds < 1 {
		return 0, response.Malformed(errors.New("expires_in must be at least 1: give seconds, or leave it out"))
	}
	return *l.Seconds, nil
}

// Time converts Unix seconds for a JSON response. Zero gives the zero time, which responses omit.
func Time(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}

// SubjectOf parses a subject key, such as user:alice or group:staff.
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

// FilesOf converts a bundle's Files for a JSON response. An empty root, which means the whole bucket, becomes "/".
func FilesOf(files bundle.Files) writes.Files {
	return writes.Files{Bucket: files.Bucket, Root: cmp.Or(files.Root, "/"), Operations: files.Operations}
}
