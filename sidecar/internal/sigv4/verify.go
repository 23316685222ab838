package sigv4

import (
	"cmp"
	"crypto/hmac"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

const (
	maxSkew    = 15 * time.Minute
	maxPresign = 7 * 24 * time.Hour
)

var (
	// ErrUnsigned means that a request carries no AWS signature.
	ErrUnsigned = errors.New("the request is not signed: use an S3 client, with credentials from /_pinfold/s3-credentials")

	errVersion2  = errors.New(`this is Signature Version 2: set signature_version = s3v4 under the profile's s3 key, or Config(signature_version="s3v4") in boto3`)
	errMalformed = errors.New("the signature is malformed: sign with " + algorithm + " for the service s3, in the headers or in the query")
	errMismatch  = errors.New("the signature does not match: check the secret key, and that no proxy changes the Host header or the path")
	errSkewed    = errors.New("the request's time is more than 15 minutes off: set the clock")
	errLapsed    = errors.New("the presigned URL has expired: make a new one")
)

// presignParameters are the query parameters that carry a presigned URL's signature.
var presignParameters = []string{
	"X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Date", "X-Amz-Expires", "X-Amz-SignedHeaders", "X-Amz-Signature", "X-Amz-Security-Token", "X-Amz-Content-Sha256",
}

// Signed is a parsed request with an AWS signature. Do not trust any field until Verify has passed.
type Signed struct {
	Message

	AccessKey, SessionToken string
	// Lifetime is how long a presigned URL is valid. It is zero for a signature in the headers.
	Lifetime time.Duration
	// Parameters are the query's parameters, except those that carry the signature.
	Parameters []Parameter

	signatureText string
	// canonicalPath is the path as SDKs encode it for signing. A client that was handed the URL may have encoded it differently.
	canonicalPath string
}

// Claimed reports whether a request seems to come from an S3 client.
func Claimed(req *request.Request) bool {
	_, query, _ := strings.Cut(req.Target, "?")
	return strings.HasPrefix(req.Headers.First("authorization"), "AWS") || strings.Contains(query, "X-Amz-Algorithm=") || strings.Contains(query, "AWSAccessKeyId=")
}

// Parse extracts a request's signature. It fails for a repeated query parameter, and for an x-amz header that is not signed.
func Parse(req *request.Request, url *request.URL) (*Signed, error) {
	s := &Signed{Message: Message{Method: req.Method, Path: url.RawPath}, canonicalPath: request.EscapePath(url.Path)}
	query, err := s.readQuery(url.Query)
	authorization := req.Headers.First("authorization")
	var credential, date, signedHeaders string
	switch _, presigned := query["X-Amz-Algorithm"]; {
	case err != nil:
		return nil, err
	case query["AWSAccessKeyId"] != "" || strings.HasPrefix(authorization, "AWS "):
		return nil, errVersion2
	case presigned:
		seconds, _ := strconv.ParseUint(query["X-Amz-Expires"], 10, 32)
		s.Lifetime = time.Duration(seconds) * time.Second
		if query["X-Amz-Algorithm"] != algorithm || authorization != "" || s.Lifetime == 0 || s.Lifetime > maxPresign {
			return nil, errMalformed
		}
		credential = query["X-Amz-Credential"]
		date = query["X-Amz-Date"]
		signedHeaders = query["X-Amz-SignedHeaders"]
		s.signatureText = query["X-Amz-Signature"]
		s.SessionToken = query["X-Amz-Security-Token"]
		s.PayloadHash = cmp.Or(query["X-Amz-Content-Sha256"], req.Headers.First(PayloadHeader), UnsignedPayload)
	case strings.HasPrefix(authorization, "AWS"):
		parts := authorizationParts(req.Headers.Only("authorization"))
		if len(s.Parameters) != len(query) {
			return nil, errMalformed
		}
		credential = parts["Credential"]
		date = req.Headers.Only(DateHeader)
		signedHeaders = parts["SignedHeaders"]
		s.signatureText = parts["Signature"]
		s.SessionToken = req.Headers.Only(TokenHeader)
		s.PayloadHash = req.Headers.Only(PayloadHeader)
	default:
		return nil, ErrUnsigned
	}
	if wellFormed := s.readScope(credential, date); !wellFormed || s.PayloadHash == "" {
		return nil, errMalformed
	}
	return s, s.readHeaders(req, strings.Split(signedHeaders, ";"))
}

func (s *Signed) readQuery(pairs request.Pairs) (map[string]string, error) {
	query := map[string]string{}
	for _, pair := range pairs {
		if pair.Raw == "" {
			continue
		}
		value, err := pair.WholeValue()
		if _, repeated := query[pair.Name]; err != nil || repeated || len(query) == request.MaxPairs {
			return nil, errors.New("a query parameter is repeated, or is not percent-encoded UTF-8: send each once, encoded")
		}
		query[pair.Name] = value
		if pair.Name != "X-Amz-Signature" {
			s.Query = append(s.Query, Parameter{pair.Name, value})
		}
		if !slices.Contains(presignParameters, pair.Name) {
			s.Parameters = append(s.Parameters, Parameter{pair.Name, value})
		}
	}
	return query, nil
}

// authorizationParts splits an Authorization header into its named parts. It returns nil unless there are exactly three.
func authorizationParts(header string) map[string]string {
	list, isOurs := strings.CutPrefix(header, algorithm+" ")
	if !isOurs || strings.Count(list, ",") != 2 {
		return nil
	}
	parts := map[string]string{}
	for part := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(part), "=")
		parts[name] = value
	}
	return parts
}

// readScope reads the access key, time and region, and reports whether they are well formed. It accepts any region.
func (s *Signed) readScope(credential, date string) bool {
	parts := strings.Split(credential, "/")
	var err error
	s.Time, err = time.Parse(timeFormat, date)
	if err != nil || len(parts) != 5 {
		return false
	}
	s.AccessKey = parts[0]
	s.Region = parts[2]
	return credential == s.AccessKey+"/"+s.scope()
}

// IsAmzHeader reports whether a header has the x-amz- prefix, so that an S3 store may act on it. It excludes CloudFront's
// x-amz-cf- headers. Like a load balancer's x-amzn- headers, those are added in transit, are unsigned, and never reach the store.
func IsAmzHeader(name string) bool {
	name = fold.Header(name)
	return strings.HasPrefix(name, "x-amz-") && !strings.HasPrefix(name, "x-amz-cf-")
}

// strippedHeaders lists the headers that Envoy removes before the check, each with the only value that a client can have sent.
var strippedHeaders = map[string]string{"expect": "100-continue", "transfer-encoding": "chunked"}

func (s *Signed) readHeaders(req *request.Request, names []string) error {
	signed := map[string]bool{}
	for _, name := range names {
		signed[name] = true
	}
	if !signed["host"] {
		return errMalformed
	}
	s.Headers = request.Headers{{Name: "host", Value: req.Host}}
	for _, header := range req.Headers {
		switch {
		case signed[header.Name] && header.Name != "host":
			s.Headers = append(s.Headers, header)
		case IsAmzHeader(header.Name):
			// Refuse it, or the sidecar would sign it for the store. Such a header could turn someone's presigned upload into a copy.
			return fmt.Errorf("the header %.64q is not signed: sign it, or leave it out", header.Name)
		}
	}
	for name, value := range strippedHeaders {
		if signed[name] && !s.Headers.Has(name) {
			s.Headers = append(s.Headers, request.Header{Name: name, Value: value})
		}
	}
	return nil
}

// Verify returns nil if the holder of secret signed the request, and the signature is current.
func (s *Signed) Verify(secret string, now time.Time) error {
	switch age := now.Sub(s.Time); {
	case !s.covers(s.Path, secret) && !s.covers(s.canonicalPath, secret):
		return errMismatch
	case age < -maxSkew, s.Lifetime == 0 && age > maxSkew:
		return errSkewed
	case s.Lifetime > 0 && age > s.Lifetime:
		return errLapsed
	}
	return nil
}

func (s *Signed) covers(path, secret string) bool {
	message := s.Message
	message.Path = path
	want, _ := message.signature(secret)
	return hmac.Equal([]byte(want), []byte(s.signatureText))
}
