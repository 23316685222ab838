// Package s3 serves path-style S3 requests. It finds the files that a request touches, so that Rego can decide on them, signs the request again
// for the S3 store, and writes the responses that S3 clients need. The package's errors are safe to show to clients.
package s3

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

const (
	maxKeyBytes  = 1024
	sourceHeader = "x-amz-copy-source"
)

// errSignedChunks refuses a payload whose chunks are signed with the client's key, because the store could not verify them.
var errSignedChunks = errors.New("payloads in signed chunks are not available: use TLS or, in minio-go, set DisableContentSha256")

var payloadHash = regexp.MustCompile(`^([0-9a-f]{64}|UNSIGNED-PAYLOAD|STREAMING-UNSIGNED-PAYLOAD-TRAILER)$`)

// Object names a key in a bucket, or the bucket itself if Key is empty. Bucket is the ID that the client used.
type Object struct{ Bucket, Key string }

// Request is a supported S3 operation. Its object keys have been checked, so that every S3 store reads them the same way.
type Request struct {
	Object

	Action Action
	// Source is the object to copy from. It is nil unless the request is a copy.
	Source        *Object
	sourceVersion string
	// Files lists the files that the request touches, for Rego to decide on.
	Files []facts.File

	signed *sigv4.Signed
	query  []sigv4.Parameter
}

// Parse reads a request whose signature has been verified. segments are the path's segments, starting at the bucket.
func Parse(req *request.Request, segments []string, signed *sigv4.Signed) (*Request, error) {
	r := &Request{signed: signed, query: slices.Clone(signed.Parameters)}
	r.Bucket, r.Key, _ = strings.Cut(strings.Join(segments, "/"), "/")
	at := objectLevel
	if r.Bucket == "" {
		at = serviceLevel
	} else if r.Key == "" {
		at = bucketLevel
	}
	var err error
	r.Action, err = classify(at, req.Method, r.query)
	switch {
	case err != nil:
		return nil, err
	case r.Action.Local():
		return r, nil
	case strings.HasPrefix(signed.PayloadHash, "STREAMING-AWS4-"):
		return nil, errSignedChunks
	case !payloadHash.MatchString(signed.PayloadHash):
		return nil, errors.New("the payload's hash is neither SHA-256 in hexadecimal nor UNSIGNED-PAYLOAD: send one of those")
	}
	if err := errors.Join(r.checkIDs(), r.readHeaders(req.Headers)); err != nil {
		return nil, err
	}
	return r, r.findFiles(req)
}

// Parameter returns the value of a query parameter, or "".
func (r *Request) Parameter(name string) string {
	if i := slices.IndexFunc(r.query, func(p sigv4.Parameter) bool { return p.Name == name }); i >= 0 {
		return r.query[i].Value
	}
	return ""
}

// checkIDs refuses an upload ID, version ID or part number that could traverse a path, because some S3 stores put these values in file names.
func (r *Request) checkIDs() error {
	for _, p := range r.query {
		if p.Name == "uploadId" && p.Value == "" || (p.Name == "uploadId" || p.Name == "versionId" || p.Name == "partNumber") && !isOpaqueID(p.Value) {
			return fmt.Errorf("the %s is not one that a store gives: send it as it came", p.Name)
		}
	}
	return nil
}

func isOpaqueID(id string) bool {
	return confine.CheckText(id) == nil && !confine.HasTraversal(id)
}

func (r *Request) readHeaders(headers request.Headers) error {
	for _, header := range headers {
		switch name := header.Name; {
		case name == sourceHeader && r.Action == Upload && r.Source == nil:
			if err := r.readSource(header.Value); err != nil {
				return err
			}
		case isSignatureHeader(name), isHarmlessHeader(name, header.Value):
		case sigv4.IsAmzHeader(name), strings.HasPrefix(name, "x-minio-"):
			return fmt.Errorf("the header %.64q is not available here, or not with that value: leave it out", name)
		}
	}
	return nil
}

func isSignatureHeader(name string) bool {
	return name == sigv4.DateHeader || name == sigv4.PayloadHeader || name == sigv4.TokenHeader
}

func (r *Request) readSource(value string) error {
	encoded, query, hasQuery := strings.Cut(value, "?")
	source, pathErr := url.PathUnescape(encoded)
	version, isVersion := strings.CutPrefix(query, "versionId=")
	version, versionErr := url.PathUnescape(version)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(source, "/"), "/")
	if pathErr != nil || versionErr != nil || hasQuery && !isVersion || !isOpaqueID(version) || key == "" || strings.HasPrefix(bucket, "arn:") {
		return errors.New("the copy source must be BUCKET/KEY, percent-encoded, with at most a versionId")
	}
	r.Source = &Object{Bucket: bucket, Key: key}
	r.sourceVersion = version
	return nil
}

var fileOperations = map[Action]string{Read: "read", Write: "write", Upload: "write", Delete: "delete"}

func (r *Request) findFiles(req *request.Request) error {
	switch r.Action { //nolint:exhaustive // The other actions concern a single key.
	case List, ListOther:
		return r.findFolder()
	case DeleteBatch:
		keys, err := deletedKeys(req, r.signed.PayloadHash)
		for _, key := range keys {
			if err := r.addFile("delete", Object{r.Bucket, key}); err != nil {
				return err
			}
		}
		return err
	}
	if err := r.addFile(fileOperations[r.Action], r.Object); err != nil || r.Source == nil {
		return err
	}
	return r.addFile("read", *r.Source)
}

func (r *Request) addFile(operation string, object Object) error {
	keyPath, err := confine.Parse(object.Key)
	switch {
	case err != nil:
		return fmt.Errorf("the key %w", err)
	case len(object.Key) > maxKeyBytes || strings.HasPrefix(object.Key, "/"):
		// Some stores drop a leading slash and others keep it, so such a key is ambiguous.
		return fmt.Errorf("the key begins with a slash, or is longer than %d bytes: choose another", maxKeyBytes)
	}
	r.Files = append(r.Files, facts.File{Operation: operation, Bucket: object.Bucket, Path: keyPath})
	return nil
}

// findFolder sets Files to the folder that contains a listing's prefix. The prefix "a/b" also matches "a/bc", so listing it needs access to "a".
func (r *Request) findFolder() error {
	prefix := r.Parameter("prefix")
	if err := r.addFile("list", Object{r.Bucket, prefix}); err != nil {
		return err
	}
	folder, start := path.Split(prefix)
	folder = strings.TrimSuffix(folder, "/")
	// A prefix that ends in "/." is no traversal: it matches the names of hidden files.
	r.Files[0].Path = confine.Path{Clean: folder, Traversal: confine.HasTraversal(folder) || start != "." && confine.HasTraversal(start)}
	return nil
}

// AsFolder returns a copy of a listing request with a slash added to its prefix.
func (r *Request) AsFolder() (*Request, error) {
	narrowed := *r
	narrowed.Files = nil
	narrowed.query = slices.DeleteFunc(slices.Clone(r.query), func(p sigv4.Parameter) bool { return p.Name == "prefix" })
	narrowed.query = append(narrowed.query, sigv4.Parameter{Name: "prefix", Value: r.Parameter("prefix") + "/"})
	return &narrowed, narrowed.findFolder()
}
