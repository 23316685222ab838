package s3

import (
	"encoding/xml"
	"net/http"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// These refusals have S3 error codes of their own, so that clients can tell them from AccessDenied.
var (
	// refusedExpired makes a client fetch new credentials and retry, so it must never be the answer to a signed-out user.
	refusedExpired      = response.Refuse(http.StatusUnauthorized, response.CodeUnauthorized, "These credentials have expired. Get new ones.")
	refusedSignedChunks = response.Malformed(errSignedChunks)
)

const s3Namespace = "http://s3.amazonaws.com/doc/2006-03-01/"

func document(status int, name xml.Name, content any) response.Response {
	var body strings.Builder
	body.WriteString(xml.Header)
	if err := xml.NewEncoder(&body).EncodeElement(content, xml.StartElement{Name: name}); err != nil {
		return response.Response{Status: http.StatusServiceUnavailable}
	}
	return response.Response{Status: status, Body: []byte(body.String()), Headers: request.Headers{
		{Name: "content-type", Value: "application/xml"}, {Name: "cache-control", Value: "no-store, private"}, {Name: "x-content-type-options", Value: "nosniff"},
	}}
}

type failure struct{ Code, Message string }

// describe maps a refusal to an S3 status and error. Most refusals become AccessDenied, which clients print and do not retry.
func describe(refusal *response.Refusal) (int, failure) {
	message := refusal.Code + ": " + refusal.Message
	switch {
	case refusal == refusedExpired:
		return http.StatusBadRequest, failure{"ExpiredToken", message}
	case refusal == refusedSignedChunks:
		return http.StatusBadRequest, failure{"InvalidRequest", message}
	case refusal.Status == http.StatusTooManyRequests:
		return refusal.Status, failure{"SlowDown", message}
	case refusal.Status == http.StatusServiceUnavailable:
		return refusal.Status, failure{"ServiceUnavailable", message}
	}
	return http.StatusForbidden, failure{"AccessDenied", message}
}

// renderS3 renders a refusal for an S3 client.
func renderS3(refusal *response.Refusal) response.Response {
	status, content := describe(refusal)
	return refusal.WithRetryAfter(document(status, xml.Name{Local: "Error"}, content))
}

const stsNamespace = "https://sts.amazonaws.com/doc/2011-06-15/"

// renderSTS renders a refusal for an STS client.
func renderSTS(refusal *response.Refusal) response.Response {
	status, content := describe(refusal)
	return refusal.WithRetryAfter(document(status, xml.Name{Space: stsNamespace, Local: "ErrorResponse"}, struct{ Error failure }{content}))
}

// answerSTS answers AssumeRoleWithWebIdentity.
func answerSTS(credentials *Credentials) response.Response {
	return document(http.StatusOK, xml.Name{Space: stsNamespace, Local: "AssumeRoleWithWebIdentityResponse"}, struct {
		Credentials *Credentials `xml:"AssumeRoleWithWebIdentityResult>Credentials"`
	}{credentials})
}

func result(name string, content any) response.Response {
	return document(http.StatusOK, xml.Name{Space: s3Namespace, Local: name}, content)
}

// AnswerBuckets answers ListBuckets with the names that match the request's prefix.
func (r *Request) AnswerBuckets(names []string) response.Response {
	type bucket struct {
		Name         string
		CreationDate time.Time
	}
	var content struct {
		Owner   struct{ ID string }
		Buckets struct{ Bucket []bucket }
	}
	for _, name := range names {
		if strings.HasPrefix(name, r.Parameter("prefix")) {
			content.Buckets.Bucket = append(content.Buckets.Bucket, bucket{name, time.Unix(0, 0).UTC()})
		}
	}
	return result("ListAllMyBucketsResult", content)
}

// AnswerProbe answers the requests that clients send to check a bucket before use. Any region works, so the answer echoes the client's region.
func (r *Request) AnswerProbe() response.Response {
	switch r.Action { //nolint:exhaustive // The other actions share the answer below.
	case ShowLocation:
		return result("LocationConstraint", "")
	case ShowVersioning:
		return result("VersioningConfiguration", "")
	}
	return response.Response{Status: http.StatusOK, Headers: request.Headers{{Name: "x-amz-bucket-region", Value: request.EscapeValue(r.signed.Region)}}}
}

// AnswerAbove answers a listing of a parent of the caller's roots (the folders they may use). It lists only the subfolders that lead to those
// roots, so that the caller can browse down. It returns false if the request is not such a listing.
func (r *Request) AnswerAbove(roots []string) (response.Response, bool) {
	prefix := r.Parameter("prefix")
	var folders []string
	for _, root := range roots {
		if rest, below := strings.CutPrefix(root, prefix); below && rest != "" {
			folders = append(folders, prefix+rest[:strings.IndexByte(rest, '/')+1])
		}
	}
	if r.Action != List || r.Parameter("delimiter") != "/" || len(folders) == 0 {
		return response.Response{}, false
	}
	encode := func(text string) string { return text }
	encoding := ""
	if r.Parameter("encoding-type") == "url" {
		encode = request.EscapePath
		encoding = "url"
	}
	type folder struct{ Prefix string }
	content := struct {
		Name, Prefix, Delimiter string
		EncodingType            string `xml:",omitempty"`
		MaxKeys, KeyCount       int
		IsTruncated             bool
		CommonPrefixes          []folder
	}{Name: r.Bucket, Prefix: encode(prefix), Delimiter: "/", EncodingType: encoding, MaxKeys: max(1000, len(folders))}
	slices.Sort(folders)
	for _, name := range slices.Compact(folders) {
		if name > r.Parameter("marker") && name > r.Parameter("start-after") {
			content.CommonPrefixes = append(content.CommonPrefixes, folder{encode(name)})
			content.KeyCount++
		}
	}
	return result("ListBucketResult", content), true
}
