// Package sigv4 verifies and creates AWS Signature Version 4, as S3 uses it. Its errors are safe to show to the client.
package sigv4

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

const (
	algorithm  = "AWS4-HMAC-SHA256"
	timeFormat = "20060102T150405Z"
	scopeEnd   = "/s3/aws4_request"

	// UnsignedPayload takes the place of the payload's hash when the signature does not cover the body.
	UnsignedPayload = "UNSIGNED-PAYLOAD"
)

// The headers of a signature.
const (
	DateHeader    = "x-amz-date"
	PayloadHeader = "x-amz-content-sha256"
	TokenHeader   = "x-amz-security-token" //nolint:gosec // It is a name.
)

// Parameter is one parameter of a query, decoded.
type Parameter struct{ Name, Value string }

// Message holds the parts of a request that a signature covers.
type Message struct {
	// Path is percent-encoded, exactly as it is sent.
	Method, Path string
	Query        []Parameter
	// Headers are the signed headers, including host.
	Headers     request.Headers
	PayloadHash string
	Time        time.Time
	Region      string
}

// CanonicalQuery encodes a query as it is signed. Every S3 store reads that encoding alike, so it is also the form to send.
func CanonicalQuery(query []Parameter) string {
	escaped := make([]Parameter, len(query))
	for i, p := range query {
		escaped[i] = Parameter{request.EscapeValue(p.Name), request.EscapeValue(p.Value)}
	}
	slices.SortFunc(escaped, func(a, b Parameter) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), strings.Compare(a.Value, b.Value))
	})
	pairs := make([]string, len(escaped))
	for i, p := range escaped {
		pairs[i] = p.Name + "=" + p.Value
	}
	return strings.Join(pairs, "&")
}

func (m *Message) canonicalHeaders() (lines, names string) {
	values := map[string][]string{}
	var order []string
	for _, header := range m.Headers {
		if values[header.Name] == nil {
			order = append(order, header.Name)
		}
		words := strings.FieldsFunc(strings.Trim(header.Value, " \t"), func(r rune) bool { return r == ' ' })
		values[header.Name] = append(values[header.Name], strings.Join(words, " "))
	}
	slices.Sort(order)
	var all strings.Builder
	for _, name := range order {
		all.WriteString(name + ":" + strings.Join(values[name], ",") + "\n")
	}
	return all.String(), strings.Join(order, ";")
}

func (m *Message) scope() string {
	return m.Time.UTC().Format("20060102") + "/" + m.Region + scopeEnd
}

func (m *Message) signature(secret string) (signature, signedHeaders string) {
	lines, signedHeaders := m.canonicalHeaders()
	canonical := sha256.Sum256([]byte(strings.Join([]string{m.Method, m.Path, CanonicalQuery(m.Query), lines, signedHeaders, m.PayloadHash}, "\n")))
	key := []byte("AWS4" + secret)
	for part := range strings.SplitSeq(m.scope(), "/") {
		key = sum(key, part)
	}
	return hex.EncodeToString(sum(key, strings.Join([]string{algorithm, m.Time.UTC().Format(timeFormat), m.scope(), hex.EncodeToString(canonical[:])}, "\n"))), signedHeaders
}

func sum(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

// Sign returns the date, payload-hash and Authorization headers that sign m. m.Headers must not have them yet.
func (m Message) Sign(accessKey, secret string) request.Headers {
	added := request.Headers{{Name: DateHeader, Value: m.Time.UTC().Format(timeFormat)}, {Name: PayloadHeader, Value: m.PayloadHash}}
	m.Headers = slices.Concat(m.Headers, added)
	signature, signedHeaders := m.signature(secret)
	return append(added, request.Header{
		Name: "authorization", Value: algorithm + " Credential=" + accessKey + "/" + m.scope() + ", SignedHeaders=" + signedHeaders + ", Signature=" + signature,
	})
}
