package s3_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const storeSecret = "the-stores-own-secret"

// withS3 serves scans and desks from one store and clubs from another, under /s3/.
func withS3(t *testing.T) string {
	t.Helper()
	return addS3(t, policytest.Library)
}

func addS3(t *testing.T, yaml string) string {
	t.Helper()
	store := func(host, name string) string {
		return fmt.Sprintf("s3: {endpoint: 'https://%s', bucket: %s, credentialsSecretRef: {name: library}}\n  ", host, name)
	}
	return strings.NewReplacer(
		`aliases: ["12"]`, store("one.test", "real-scans")+`aliases: ["12"]`, "onViolation: Logout", store("one.test", "desks")+"onViolation: Logout",
		"onViolation: Deny", store("two.test", "clubs")+"onViolation: Deny", "\n  jwt:", "\n  AWS_ACCESS_KEY_ID: store\n  AWS_SECRET_ACCESS_KEY: "+storeSecret+"\n  jwt:",
	).Replace(policytest.WithRoutes(t, yaml, "{match: /s3/, accept: [user, token], s3: true}"))
}

func s3Credentials(g *Gate, bearer string) (credentials aws.Credentials) {
	g.T.Helper()
	Equal(g.T, "reading the credentials", json.Unmarshal(g.Expect(Answered, "GET /_pinfold/s3-credentials", bearer).Body, &credentials), nil)
	return credentials
}

// signed returns a request to the store of scans, as the AWS SDK signs it.
func signed(g *Gate, credentials aws.Credentials, line string, headers ...string) *request.Request {
	g.T.Helper()
	req := NewRequest(line, headers...)
	if !req.Headers.Has("x-amz-content-sha256") {
		req.Headers = append(req.Headers, request.Header{Name: "x-amz-content-sha256", Value: fmt.Sprintf("%x", sha256.Sum256(req.Body))})
	}
	out, err := http.NewRequestWithContext(g.T.Context(), req.Method, "http://"+req.Host+req.Target, nil)
	Equal(g.T, "making the request", err, nil)
	for _, header := range req.Headers {
		out.Header.Add(header.Name, header.Value)
	}
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	Equal(g.T, "signing", signer.SignHTTP(g.T.Context(), credentials, out, req.Headers.First("x-amz-content-sha256"), "s3", "here", g.Clock()), nil)
	for _, name := range []string{"authorization", "x-amz-date", "x-amz-security-token"} {
		req.Headers = append(req.Headers, request.Header{Name: name, Value: out.Header.Get(name)})
	}
	for _, selected := range g.Policy().Features.Proxy.UpstreamRoutes {
		if slices.Contains(selected.Names, "scans") {
			req.Proxy.Upstream = selected.Upstream.Name
		}
	}
	return req
}

// s3Outcome is the target that the store receives, or a status with S3's code and the start of the message.
func s3Outcome(result response.Response) string {
	if result.Forward != nil {
		return result.Forward.Target
	}
	var failure struct{ Code, Message string }
	_ = xml.Unmarshal(result.Body, &failure) // An answer without a body has neither.
	code, _, _ := strings.Cut(failure.Message, ":")
	return strings.TrimSpace(fmt.Sprint(result.Status, " ", failure.Code, " ", code))
}

const (
	s3Malformed = "403 AccessDenied VALIDATION_ERROR"
	s3Outside   = "403 AccessDenied PATH_OUTSIDE_ROOT"
	s3Unknown   = "403 AccessDenied UNAUTHORIZED"
	music       = "/s3/scans/rare/music/"
)

func deleting(objects ...string) string {
	return "POST /s3/scans?delete <Delete><Object>" + strings.Join(objects, "</Object><Object>") + "</Object></Delete>"
}

func TestS3Requests(t *testing.T) {
	g := NewGate(t, withS3(t))
	credentials := s3Credentials(g, User("mia", "musicians", "visitors", "chess"))
	own := "<Key>rare/music/a</Key>"
	for _, e := range []Example{
		{"encoded afresh", "/real-scans/rare/music/a%2Bb%20c?versionId=a%20b", "GET /s3/12/rare/music/%61+b%20c?versionId=a+b", nil},
		{"a folder's marker", "/real-scans/rare/music/a/", "PUT " + music + "a/", With("x-amz-acl: private")},
		{"a read-only grant", "403 AccessDenied WRITE_NOT_ALLOWED", "POST /s3/scans/rare/maps/town%20plans/a?uploads", nil},
		{"custom Rego", "403 AccessDenied DENIED_BY_POLICY", "PUT " + music + "a.iso", nil},
		{"a bucket without a store", "403 AccessDenied NO_GRANT", "HEAD /s3/east-stock", nil},
		{"an Envoy that would send it elsewhere", "503 ServiceUnavailable UNAVAILABLE", "GET /s3/clubs/chess/a", nil},
		{"a malformed URL", s3Malformed, "GET " + music + "a//b", nil},
		{"traversal", s3Malformed, "GET " + music + "%2e%2e/a", nil},

		{"a listing of the root's name", "/real-scans?prefix=rare%2Fmusic%2F", "GET /s3/scans?prefix=rare/music", nil},
		{"of hidden files", "/real-scans?prefix=rare%2Fmusic%2F.", "GET /s3/scans?prefix=rare/music/.", nil},
		{"of the parent", s3Outside, "GET /s3/scans?prefix=rare/music/..", nil},
		{"of siblings' versions", s3Outside, "GET /s3/scans?versions&prefix=rare/&delimiter=/", nil},
		{"by two prefixes", s3Unknown, "GET /s3/scans?prefix=rare/music/&prefix=", nil},
		{"by another spelling", s3Malformed, "GET /s3/scans?prefix=rare/music/&Prefix=", nil},
		{"a probe", "200", "PUT /s3/scans", nil},

		{"a bucket's policy", s3Malformed, "GET /s3/scans?policy&prefix=rare/music/", nil},
		{"deleting the bucket", s3Malformed, "DELETE /s3/scans", nil},
		{"a form upload", s3Malformed, "POST /s3/scans", nil},
		{"an ACL beside tags", s3Malformed, "PUT " + music + "a?tagging&acl", nil},
		{"an ACL in the query", s3Malformed, "PUT " + music + "a?x-amz-acl=public-read", nil},
		{"a copy source in the query", s3Malformed, "PUT " + music + "a?x-amz-copy-source=scans/a", nil},
		{"an upload ID that is a path", s3Malformed, "DELETE " + music + "a?uploadId=../../a", nil},
		{"an empty one, which would delete", s3Malformed, "DELETE " + music + "a?uploadId=", nil},
		{"a grant", s3Malformed, "PUT " + music + "a", With("x-amz-grant-read: id=a")},
		{"an archive to unpack", s3Malformed, "PUT " + music + "a", With("x-amz-meta-snowball-auto-extract: true")},
		{"a forced delete", s3Malformed, "DELETE " + music + "a", With("x-minio-force-delete: true")},
		{"signed chunks", "400 InvalidRequest VALIDATION_ERROR", "PUT " + music + "a", With("x-amz-content-sha256: STREAMING-AWS4-HMAC-SHA256-PAYLOAD")},

		{"a copy from another bucket", "/real-scans/rare/music/a", "PUT " + music + "a", With("x-amz-copy-source: /desks/mia/a?versionId=1")},
		{"from another store", s3Malformed, "PUT " + music + "a", With("x-amz-copy-source: clubs/chess/a")},
		{"from outside", s3Outside, "PUT " + music + "a", With("x-amz-copy-source: scans/rare/music%2F..%2Fa")},
		{"from two sources", s3Malformed, "PUT " + music + "a", With("x-amz-copy-source: scans/rare/music/b", "x-amz-copy-source: scans/a")},
		{"on another operation", s3Malformed, "POST " + music + "a?uploads", With("x-amz-copy-source: scans/a")},

		{"a batch", "/real-scans?delete=", deleting(own, "<Key>rare/music/a&amp;b</Key><VersionId>1</VersionId>"), nil},
		{"with a stray", s3Outside, deleting(own, "<Key>rare/music/&#46;./a</Key>"), nil},
		{"with two keys in one", s3Malformed, deleting(own + "<Key>a</Key>"), nil},
		{"with a key in pieces", s3Malformed, deleting("<Key>rare/music/<![CDATA[a]]></Key>"), nil},
		{"with a prefixed one", s3Malformed, deleting(own, "<x:Key>a</x:Key>"), nil},
		{"with a second document", s3Malformed, deleting(own) + "<Delete/>", nil},
		{"that is not what was hashed", s3Malformed, deleting(own), With("x-amz-content-sha256: " + strings.Repeat("0", 64))},
		{"that is not all there", s3Malformed, deleting(own), With("content-length: 999")},
	} {
		Equal(t, e.Name, s3Outcome(g.Check(t.Context(), signed(g, credentials, e.Line, e.Headers...))), e.Want)
	}
	Equal(t, "somebody was signed out", Journalled(t, g.StateDir), false)

	forward := g.Check(t.Context(), signed(g, credentials, "PUT "+music+"a", "x-amz-copy-source: 12/rare/music/a+b", "cookie: a=b")).Forward
	Equal(t, "the source", forward.Set.First("x-amz-copy-source"), "real-scans/rare/music/a%2Bb")
	Equal(t, "what is removed", strings.Join(forward.Remove, " "), "cookie x-amz-security-token")
}

func TestS3CredentialsCarryNoMoreThanWhatFetchedThem(t *testing.T) {
	g := NewGate(t, withS3(t))
	read := "GET /s3/scans/rare/maps/a"
	outcomeOf := func(credentials aws.Credentials, line string) string {
		return s3Outcome(g.Check(t.Context(), signed(g, credentials, line)))
	}
	g.Expect(Unauthorized, "GET /_pinfold/s3-credentials", JWTCookie("lena"))
	g.Expect("403 INSUFFICIENT_SCOPE", "GET /_pinfold/s3-credentials", Token("agency"))
	lena := s3Credentials(g, User("lena"))
	reader := s3Credentials(g, Token("read"))
	other := s3Credentials(g, User("mia", "cartographers"))
	Equal(t, "a read token's", outcomeOf(reader, read), "/real-scans/rare/maps/a")
	Equal(t, "its write", outcomeOf(reader, "PUT /s3/scans/rare/maps/a"), "403 AccessDenied INSUFFICIENT_SCOPE")
	Equal(t, "a bearer token", s3Outcome(g.Check(t.Context(), NewRequest(read, User("lena")))), s3Unknown)
	g.Expect(Unauthorized, "GET /account", Bearer(lena.SessionToken))
	for name, forged := range map[string]aws.Credentials{
		"another's secret": {AccessKeyID: lena.AccessKeyID, SessionToken: lena.SessionToken, SecretAccessKey: other.SecretAccessKey},
		"the token's seal": {AccessKeyID: lena.AccessKeyID, SessionToken: lena.SessionToken, SecretAccessKey: strings.Split(lena.SessionToken, ".")[1]},
		"another's key":    {AccessKeyID: other.AccessKeyID, SessionToken: lena.SessionToken, SecretAccessKey: lena.SecretAccessKey},
	} {
		Equal(t, name, outcomeOf(forged, read), s3Unknown)
	}

	g.Apply(policytest.WithSettings(t, policytest.Edit(t, withS3(t), "sha256:1765a3", "sha256:000000"), "mode: Shadow"))
	Equal(t, "a later token of the same name, in Shadow mode too", outcomeOf(reader, read), s3Unknown)
	g.Apply(withS3(t))
	g.Expect(SignedOut, "GET "+ForeignFile, User("lena"))
	g.Now += 3600
	Equal(t, "expired", outcomeOf(other, read), "400 ExpiredToken UNAUTHORIZED")
	Equal(t, "signed out as well", outcomeOf(lena, read), "403 AccessDenied FORCE_LOGGED_OUT")
}

func TestSTS(t *testing.T) {
	g := NewGate(t, withS3(t))
	assume := "POST /_pinfold/sts/ Action=AssumeRoleWithWebIdentity&WebIdentityToken=" + policytest.User("lena", Start).JWT()
	for extra, want := range map[string]string{
		"%0A": "<Expiration>2030-01-01T01:00:00Z", "&DurationSeconds=900": "<Expiration>2030-01-01T00:15:00Z", "&DurationSeconds=43200": "T01:00:00Z",
		"x": "<Error><Code>AccessDenied</Code><Message>UNAUTHORIZED", "&Policy=a": "would not be enforced",
	} {
		if body := g.Check(t.Context(), NewRequest(assume+extra, Form)).Body; !bytes.Contains(body, []byte(want)) {
			t.Errorf("%s: got %s", extra, body)
		}
	}
}

func TestOnlyAGateThatUsesS3HasTheStoresSecret(t *testing.T) {
	const id = "library/AWS_SECRET_ACCESS_KEY"
	compiled := policytest.Compile(t, withS3(t))
	Equal(t, "with the route", string(compiled.Secrets[id]), storeSecret)
	Equal(t, "without it", string(policytest.Compile(t, policytest.Edit(t, withS3(t), ", s3: true", "")).Secrets[id]), "")
	var archive bytes.Buffer
	Equal(t, "writing the bundle", compiled.Bundle.Write(&archive), nil)
	unzipped, err := gzip.NewReader(&archive)
	Equal(t, "opening it", err, nil)
	text, _ := io.ReadAll(unzipped)
	Equal(t, "it names the store, without the secret", bytes.Contains(text, []byte("real-scans")) && !bytes.Contains(text, []byte(storeSecret)), true)
}

func TestS3RequestsAsTheyArrive(t *testing.T) {
	g := NewGate(t, withS3(t))
	credentials := s3Credentials(g, User("mia", "musicians"))
	req := signed(g, credentials, "GET "+music+"a%281%29?response-content-disposition=attachment%3Bfilename%3Da")
	req.Target = strings.NewReplacer("%28", "(", "%29", ")", "%3B", ";").Replace(req.Target)
	req.Headers = append(req.Headers, request.Header{Name: "x-amzn-trace-id", Value: "Root=1"}, request.Header{Name: "x-amz-cf-id", Value: "a"})
	result := g.Check(t.Context(), req)
	Equal(t, "the target", s3Outcome(result), "/real-scans/rare/music/a%281%29?response-content-disposition=attachment%3Bfilename%3Da")
	Equal(t, "removed", fmt.Sprint(result.Forward.Remove), "[x-amz-security-token x-amzn-trace-id x-amz-cf-id]")
}

func TestHundredsOfGroupsFitS3Credentials(t *testing.T) {
	g := NewGate(t, withS3(t))
	groups := append(Numbered("CN=Team %04d,OU=Groups,DC=library,DC=test", 900), "cartographers")
	expectRead(g, s3Credentials(g, User("mia", groups...)))
}

func expectRead(g *Gate, credentials aws.Credentials) {
	g.T.Helper()
	Equal(g.T, "a read", s3Outcome(g.Check(g.T.Context(), signed(g, credentials, "GET /s3/scans/rare/maps/a"))), "/real-scans/rare/maps/a")
}

func TestUsersTextStaysTextInXML(t *testing.T) {
	const hostile = `"},<a>&%$(user.sub)'é` + "\u202e"
	g := NewGate(t, policytest.Edit(t, withS3(t), "    deny contains", "    deny contains input.principal.subject if input.method == \"DELETE\"\n\n    deny contains"))
	var refusal struct{ Message string }
	quoting := signed(g, s3Credentials(g, User(hostile, "musicians")), "DELETE "+music+"a")
	e2e.Must(t, xml.Unmarshal(g.Check(t.Context(), quoting).Body, &refusal))
	if !strings.Contains(refusal.Message, hostile) {
		t.Errorf("the message in XML is %q", refusal.Message)
	}
}

func TestStoredFormats(t *testing.T) {
	type held struct{ S3 aws.Credentials }
	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		encoded, err := json.Marshal(held{s3Credentials(NewGate(t, withS3(t)), User("mia", "cartographers"))})
		e2e.Must(t, err)
		e2e.WriteFile(t, dir, "policy.yaml", []byte(withS3(t)))
		e2e.WriteFile(t, dir, "clients.json", encoded)
	}, func(t *testing.T, dir string) {
		t.Helper()
		var kept held
		e2e.Must(t, json.Unmarshal(e2e.ReadFile(t, dir, "clients.json"), &kept))
		g := NewGate(t, string(e2e.ReadFile(t, dir, "policy.yaml")))
		g.Now += 10
		expectRead(g, kept.S3)
	})
}

func TestAStoreGetsNoAssertion(t *testing.T) {
	g := NewGate(t, policytest.WithSettings(t, withS3(t), "assertion: {header: x-caller}"))
	mia := User("mia", "musicians", "visitors", "chess")
	Equal(t, "the app gets one", g.Expect(Allowed, "GET "+OwnFile, User("lena")).Forward.Set.Has("x-caller"), true)

	toStore := g.Check(t.Context(), signed(g, s3Credentials(g, mia), "GET "+music+"a", "x-caller: forged")).Forward
	Equal(t, "the store gets one", toStore.Set.Has("x-caller"), false)
	Equal(t, "the client's own is removed", slices.Contains(toStore.Remove, "x-caller"), true)
}
