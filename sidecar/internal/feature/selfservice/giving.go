package selfservice

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const maxFiles = 16

// The operations that a token and a Share may hold.
var (
	tokenOperations = []string{"list", "read", "write", "delete"}
	shareOperations = []string{"list", "read", "write", "delete", "create"}
)

// giving asks Rego whether the caller may pass on access to files. It also edits each item of all, to resolve bucket aliases and set default operations.
func giving(ctx context.Context, c *feature.Call, all []writes.Files, operations []string) (*engine.Giving, *response.Refusal) {
	if len(all) == 0 || len(all) > maxFiles {
		return nil, response.Malformed(fmt.Errorf("files must have 1 to %d items: add one, or leave it out", maxFiles))
	}
	var asked []facts.File
	for i := range all {
		files := &all[i]
		if files.Operations == nil {
			files.Operations = operations[:2]
		}
		files.Operations = slices.Compact(slices.Sorted(slices.Values(files.Operations)))
		path, err := checkFiles(files, operations)
		switch {
		case slices.Contains(files.Operations, "share"):
			return nil, refusedGift
		case err != nil:
			return nil, response.Malformed(err)
		}
		for _, operation := range files.Operations {
			asked = append(asked, facts.File{Operation: operation, Bucket: files.Bucket, Path: path})
		}
		files.Bucket = c.Policy.Data.Buckets[files.Bucket].Name
	}
	answer, err := c.Policy.Authorizer.Giving(ctx, c.Principal(), asked, c.Time.Unix())
	if err != nil {
		return nil, c.InternalError(err)
	}
	return answer, nil
}

func checkFiles(files *writes.Files, operations []string) (confine.Path, error) {
	path, err := confine.Parse(files.Root)
	switch {
	case files.Bucket == "" || files.Root == "":
		return path, errors.New("name a bucket and a root, which is / for all of it")
	case err != nil:
		return path, fmt.Errorf("the root %w", err)
	case path.Traversal:
		return path, errors.New("the root has a . or .. segment: write the path from the top of the bucket")
	case len(files.Operations) == 0 || slices.ContainsFunc(files.Operations, func(operation string) bool { return !slices.Contains(operations, operation) }):
		return path, errors.New("operations must be some of " + inventory.Join(operations))
	}
	return path, nil
}

var refusedGift = response.Refuse(http.StatusForbidden, "SHARE_NOT_ALLOWED",
	"You may not pass that on. Choose a folder and operations that you hold yourself; a share needs a grant that lists share.")
