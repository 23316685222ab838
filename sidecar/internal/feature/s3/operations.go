package s3

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

// Action classifies an S3 operation by what it does.
type Action int

// The actions. ListBuckets and the actions after it are answered by the sidecar, and never reach the store.
const (
	Read Action = iota
	Write
	// Upload is a Write that may name a source to copy from.
	Upload
	Delete
	DeleteBatch
	List
	// ListOther lists object versions or multipart uploads.
	ListOther
	ListBuckets
	ProbeBucket
	ShowLocation
	ShowVersioning
)

// Local reports whether the sidecar answers the action itself, without asking the store.
func (a Action) Local() bool { return a >= ListBuckets }

type level int

const (
	serviceLevel level = iota
	bucketLevel
	objectLevel
)

// operation describes a supported S3 operation. chooser is the query parameter that selects the operation, and parameters lists the other
// parameters allowed. Any other parameter is refused, because some S3 stores treat a request with an unknown parameter as a listing.
type operation struct {
	level           level
	method, chooser string
	action          Action
	parameters      string
}

const readParameters = "versionId partNumber response-cache-control response-content-disposition response-content-encoding " +
	"response-content-language response-content-type response-expires"

// operations lists the supported operations. The first match wins, so an entry with a chooser precedes the entry without one.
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
		// A presigned URL carries its x-amz headers as query parameters.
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

// isHarmlessHeader reports whether a header is an x-amz header that can neither affect another object nor change anyone's access.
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
		// Snowball metadata makes a store unpack an archive, which would write keys that were never checked.
		return !strings.Contains(name, "snowball")
	}
	return slices.Contains(harmlessHeaders, name) || slices.ContainsFunc(harmlessPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
