package webdav

import (
	"context"
	"path"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/storage"
)

// entry is one name in a listing that the sidecar makes. Its Kind is File or Folder.
type entry struct {
	storage.Info
	name string
}

// askingTime is how long a listing waits in all for the app to describe its files.
const askingTime = 3 * time.Second

// describe tells which of the names in a folder above the caller's roots are files. A Share or a token may be held to one file, and a
// client needs that file's true size, so the app is asked. A shared file that the app does not have is left out.
func describe(ctx context.Context, c *feature.Call, folder facts.File, names []string) (entries []entry) {
	ctx, cancel := context.WithTimeout(ctx, askingTime)
	defer cancel()
	shared, narrowed := possibleFiles(ctx, c, c.Policy.Data.Buckets[folder.Bucket].Name)
	for _, name := range names {
		root := path.Join(folder.Path.Clean, name) + "/"
		var info storage.Info
		if shared[root] || narrowed[root] {
			info = storage.Stat(ctx, c, request.EscapePath(path.Join(c.URL.Path, name)))
		}
		switch {
		case shared[root] && info.Kind == storage.Missing:
			continue
		case shared[root] && info.Kind == storage.Unknown:
			info.Kind = storage.File
		case info.Kind != storage.File:
			info = storage.Info{Kind: storage.Folder}
		}
		entries = append(entries, entry{info, name})
	}
	return entries
}

// possibleFiles returns the roots in a bucket that are shared with the caller as files, and those that the caller's token is held to.
func possibleFiles(ctx context.Context, c *feature.Call, bucket string) (shared, narrowed map[string]bool) {
	shared = map[string]bool{}
	narrowed = map[string]bool{}
	for _, files := range c.Policy.Data.Tokens[c.Principal().Token].Files {
		narrowed[files.Root] = narrowed[files.Root] || files.Bucket == bucket
	}
	if len(c.Policy.Data.Shares) == 0 {
		return shared, narrowed
	}
	holdings, _ := inventory.Of(ctx, c, c.Principal()) // Without holdings, every root is listed as a folder.
	for _, root := range holdings.Roots {
		shared[root.Root] = shared[root.Root] || root.Bucket == bucket && root.Place().IsFile
	}
	return shared, narrowed
}
