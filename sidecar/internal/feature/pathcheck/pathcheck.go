// Package pathcheck lets an app ask whether a caller may use a path that no HTTP request names, such as a path in a WebSocket message.
package pathcheck

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var errQuestion = errors.New("send a bucket, a path, and the operation list, read, write or delete")

// New returns the feature that serves the path check route.
func New() feature.Feature {
	return feature.Feature{Handlers: map[string]feature.Handler{bundle.CheckRoute: {Files: files, Serve: serve}}}
}

func files(c *feature.Call) ([]facts.File, error) {
	var question struct {
		Bucket    string  `json:"bucket"`
		Path      *string `json:"path"`
		Operation string  `json:"operation"`
	}
	if err := c.Request.Decode(&question); err != nil {
		return nil, err
	}
	if question.Bucket == "" || question.Path == nil || !slices.Contains([]string{"list", "read", "write", "delete"}, question.Operation) {
		return nil, errQuestion
	}
	if err := c.Request.CheckUnaltered(question.Bucket + *question.Path); err != nil {
		return nil, fmt.Errorf("the bucket or the path %w", err)
	}
	path, err := confine.Parse(*question.Path)
	if err != nil {
		return nil, fmt.Errorf("the file path %w", err)
	}
	return []facts.File{{Operation: question.Operation, Bucket: question.Bucket, Path: path}}, nil
}

func serve(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return response.JSON(http.StatusOK, struct {
		Root string `json:"root"`
	}{c.Decision().Root}), nil
}
