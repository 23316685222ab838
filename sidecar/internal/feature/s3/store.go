package s3

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

// Bucket holds the address and keys with which the sidecar reaches a FileBucket's S3 store.
type Bucket struct {
	Upstream route.Upstream
	Spec     bundle.S3Bucket

	accessKey, secretKey string
}

// newBucket returns nil if a Secret that the bucket needs is missing, or if its endpoint is not valid.
func newBucket(spec bundle.S3Bucket, secrets bundle.Secrets) *Bucket {
	endpoint, err := url.Parse(spec.Endpoint)
	accessKey, accessErr := keyring.Value(secrets[spec.AccessKey])
	secretKey, secretErr := keyring.Value(secrets[spec.SecretKey])
	if errors.Join(err, accessErr, secretErr) != nil || spec.CA != "" && len(secrets[spec.CA]) == 0 {
		return nil
	}
	usualPort := map[string]string{"http": "80", "https": "443"}[endpoint.Scheme]
	port, err := strconv.ParseUint(cmp.Or(endpoint.Port(), usualPort), 10, 16)
	if err != nil {
		return nil
	}
	u := route.Upstream{
		Authority: strings.TrimSuffix(endpoint.Host, ":"+usualPort), Host: endpoint.Hostname(), Port: uint16(port),
		TLS: endpoint.Scheme == "https", CA: string(secrets[spec.CA]),
	}
	digest := sha256.Sum256(fmt.Append(nil, u))
	u.Name = fmt.Sprintf("s3-%x", digest[:12])
	return &Bucket{Upstream: u, Spec: spec, accessKey: string(accessKey), secretKey: string(secretKey)}
}

// Reaches reports whether the S3 store can copy from source into b. That needs both buckets to use the same store and the same access key.
func (b *Bucket) Reaches(source *Bucket) bool {
	return source != nil && source.Upstream == b.Upstream && source.accessKey == b.accessKey
}

// passedHeaders reach the store unchanged, as do the harmless x-amz headers. Forward removes all other headers.
var passedHeaders = strings.Fields(`accept-encoding cache-control content-disposition content-encoding content-language content-length
	content-md5 content-type expect expires if-match if-modified-since if-none-match if-range if-unmodified-since range user-agent
	x-forwarded-proto x-request-id`)

// Forward builds the request for the S3 store from the values that were checked, and signs it with the bucket's key. For a copy, source is the
// bucket of r.Source.
func (b *Bucket) Forward(r *Request, headers request.Headers, source *Bucket, now time.Time) *response.Forward {
	message := sigv4.Message{
		Method: r.signed.Method, Path: "/" + b.Spec.Bucket, Query: r.query, PayloadHash: r.signed.PayloadHash, Time: now, Region: b.Spec.Region,
		Headers: request.Headers{{Name: "host", Value: b.Upstream.Authority}},
	}
	if r.Key != "" {
		message.Path += "/" + request.EscapePath(r.Key)
	}
	forward := &response.Forward{Target: strings.TrimSuffix(message.Path+"?"+sigv4.CanonicalQuery(r.query), "?"), Upstream: b.Upstream.Name}
	for _, header := range headers {
		switch name := header.Name; {
		case name == sourceHeader:
			header.Value = source.Spec.Bucket + "/" + request.EscapePath(r.Source.Key)
			if r.sourceVersion != "" {
				header.Value += "?versionId=" + request.EscapeValue(r.sourceVersion)
			}
			forward.Set = append(forward.Set, header)
			message.Headers = append(message.Headers, header)
		case isHarmlessHeader(name, header.Value), name == "content-type", name == "content-md5":
			message.Headers = append(message.Headers, header)
		case name == "authorization", name == sigv4.DateHeader, name == sigv4.PayloadHeader:
			// message.Sign replaces these headers.
		case !strings.HasPrefix(name, ":") && !slices.Contains(passedHeaders, name):
			forward.Remove = append(forward.Remove, name)
		}
	}
	forward.Set = append(forward.Set, message.Sign(b.accessKey, b.secretKey)...)
	return forward
}
