package s3

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

// Action is what an operation does.
type Action int

// The actions. Those from ListBuckets on never reach the store.
const (
	Read Action = iota
	Write
	// Upload is a Write that may name a source to copy from.
	Upload
	Delete
	DeleteBatch
	List
	// ListOther lists versions or uploads.
	ListOther
	ListBuckets
	ProbeBucket
	ShowLocation
	ShowVersioning
)

// Local reports whether the sidecar answers by itself.
func (a Action) Local() bool { return a >= ListBuckets }

type level int

const (
	serviceLevel level = iota
	bucketLevel
	objectLevel
)

// operation is one that is allowed. Stores pick theirs by a query parameter, and some take one that
// they do not know for a listing, so every parameter has to be known too.
type operation struct {
	level           level
	method, chooser string
	action          Action
	parameters      string
}

const readParameters = "versionId partNumber response-cache-control response-content-disposition response-content-encoding " +
	"response-content-language response-content-type response-expires"

// operations has those with a chooser before those without.
var operations = []operation{
	{objectLevel, "GET", "attributes", Read, "versionId"},
	{objectLevel, "GET", "tagging", Read, "versionId"},
	{objectLevel, "GET", "uploadId", Write, "max-parts part-number-marker"},
	{objectLevel, "GET", "", Read, readParameters},
	{objectLevel, "HEAD", "", Read, readParameters},
	{objectLevel, "PUT", "tagging", Write, "versionId"},
	{objectLevel, "PUT", "uploadId", Upload, "partNumber"},
	{objectLevel, "PUT", "", Upload, ""},
	{objectLevel, "POST", "uploads", Write, ""},
	{objectLevel, "POST", "uploadId", Write, ""},
	{objectLevel, "DELETE", "tagging", Write, "versionId"},
	{objectLevel, "DELETE", "uploadId", Write, ""},
	{objectLevel, "DELETE", "", Delete, "versionId"},

	{bucketLevel, "GET", "location", ShowLocation, ""},
	{bucketLevel, "GET", "versioning", ShowVersioning, ""},
	{bucketLevel, "GET", "versions", ListOther, "prefix delimiter max-keys key-marker version-id-marker"},
	{bucketLevel, "GET", "uploads", ListOther, "prefix delimiter max-uploads key-marker upload-id-marker"},
	{bucketLevel, "GET", "", List, "prefix delimiter max-keys marker list-type continuation-token start-after fetch-owner"},
	{bucketLevel, "HEAD", "", ProbeBucket, ""},
	{bucketLevel, "PUT", "", ProbeBucket, ""},
	{bucketLevel, "POST", "delete", DeleteBatch, ""},

	{serviceLevel, "GET", "", ListBuckets, "prefix max-buckets bucket-region"},
}

var errOperation = errors.New("this operation is not available: objects can be read, written, copied, listed and deleted, and nothing else")

func classify(at level, method string, query []sigv4.Parameter) (Action, error) {
	i := slices.IndexFunc(operations, func(o operation) bool {
		return o.level == at && o.method == method && (o.chooser == "" || slices.ContainsFunc(query, func(p sigv4.Parameter) bool { return p.Name == o.chooser }))
	})
	if i < 0 {
		return 0, errOperation
	}
	known := append(strings.Fields(operations[i].parameters+" "+operations[i].chooser), "x-id", "encoding-type")
	for _, p := range query {
		// A presigned URL carries in its query what would otherwise be headers.
		name := strings.ToLower(p.Name)
		hoisted := at == objectLevel && isHarmlessHeader(name, p.Value)
		if !slices.Contains(known, p.Name) && !hoisted {
			return 0, fmt.Errorf("the parameter %.64q is not available here: leave it out", p.Name)
		}
	}
	return operations[i].action, nil
}

var (
	harmlessHeaders = strings.Fields(`user-agent api-version te request-payer expected-bucket-owner source-expected-bucket-owner
		sdk-checksum-algorithm decoded-content-length storage-class tagging tagging-directive metadata-directive mp-object-size
		object-attributes optional-object-attributes max-parts part-number-marker write-offset-bytes`)
	harmlessPrefixes = strings.Fields("checksum- server-side-encryption copy-source- if-match-")
)

// isHarmlessHeader reports whether an x-amz header bears on no other key, and on nobody's access.
func isHarmlessHeader(name, value string) bool {
	name, isAmz := strings.CutPrefix(name, "x-amz-")
	switch {
	case !isAmz:
		return false
	case name == "acl":
		return value == "private"
	case name == "trailer":
		return strings.HasPrefix(strings.ToLower(value), "x-amz-checksum-") && !strings.ContainsAny(value, ",; ")
	case strings.HasPrefix(name, "meta-"):
		// With these a store unpacks an archive, to keys that nobody has checked.
		return !strings.Contains(name, "snowball")
	}
	return slices.Contains(harmlessHeaders, name) || slices.ContainsFunc(harmlessPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
