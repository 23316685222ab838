package s3_test

import (
	"bytes"
	"crypto/rand"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"k8s.io/client-go/util/cert"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

type sdk struct {
	*s3.Client

	t *testing.T
}

func (c sdk) put(key, content string) error {
	_, err := c.PutObject(c.t.Context(), &s3.PutObjectInput{Bucket: new(bucket), Key: &key, Body: strings.NewReader(content), Metadata: map[string]string{"note": "a  b"}})
	return err
}

func (c sdk) get(key string) (string, error) {
	object, err := c.GetObject(c.t.Context(), &s3.GetObjectInput{Bucket: new(bucket), Key: &key})
	if err != nil {
		return "", err
	}
	content, err := io.ReadAll(object.Body)
	return string(content), err
}

func (c sdk) expect(key, want string) {
	c.t.Helper()
	if got, err := c.get(key); err != nil || got != want {
		c.t.Errorf("%s holds %.40q (%v), want %.40q", key, got, err, want)
	}
}

func (c sdk) copy(from, to string) error {
	_, err := c.CopyObject(c.t.Context(), &s3.CopyObjectInput{Bucket: new(bucket), Key: &to, CopySource: new(url.PathEscape(bucket + "/" + from))})
	return err
}

func (c sdk) list(prefix, delimiter string) (names []string, err error) {
	for pages := s3.NewListObjectsV2Paginator(c, &s3.ListObjectsV2Input{Bucket: new(bucket), Prefix: &prefix, Delimiter: &delimiter, MaxKeys: new(int32(3))}); pages.HasMorePages(); {
		page, err := pages.NextPage(c.t.Context())
		if err != nil {
			return nil, err
		}
		for _, folder := range page.CommonPrefixes {
			names = append(names, *folder.Prefix)
		}
		for _, object := range page.Contents {
			names = append(names, *object.Key)
		}
	}
	return names, nil
}

func (c sdk) deleteAll(keys ...string) error {
	batch := &types.Delete{}
	for _, key := range keys {
		batch.Objects = append(batch.Objects, types.ObjectIdentifier{Key: &key})
	}
	_, err := c.DeleteObjects(c.t.Context(), &s3.DeleteObjectsInput{Bucket: new(bucket), Delete: batch})
	return err
}

func second[T any](_ T, err error) error { return err }

func refused(t *testing.T, what string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s: got %v, want %s", what, err, want)
	}
}

func TestGoSDK(t *testing.T) {
	t.Parallel()
	pf := start(t)
	client := clientOf(t, pf.Endpoint, marketer())
	ctx := t.Context()

	t.Run("put, get, copy, list and delete, with odd names", func(t *testing.T) {
		c := sdk{client, t}
		want := []string(nil)
		for _, name := range oddNames {
			e2e.Must(t, errors.Join(c.put(root+name, name), c.copy(root+name, root+"copies/"+name)))
			c.expect(root+"copies/"+name, name)
			want = append(want, root+name, root+"copies/"+name)
		}
		listed, err := c.list(strings.TrimSuffix(root, "/"), "")
		slices.Sort(want)
		if err != nil || !slices.Equal(slices.Sorted(slices.Values(listed)), want) {
			t.Errorf("listed %q (%v)", listed, err)
		}
		for i := len(want); i < 1000; i++ {
			want = append(want, root+strings.Repeat("&/", 450)+strconv.Itoa(i))
		}
		e2e.Must(t, c.deleteAll(want...))
		if listed, err := c.list(root, ""); err != nil || len(listed) > 0 {
			t.Errorf("after the batch delete there are %q (%v)", listed, err)
		}
	})

	t.Run("multipart, with a copied part", func(t *testing.T) {
		c := sdk{client, t}
		large := make([]byte, 6<<20)
		_, _ = rand.Read(large)
		e2e.Must(t, c.put(root+"tail", "end"))
		key := root + "a b+c.bin"
		upload, err := c.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: new(bucket), Key: &key})
		e2e.Must(t, err)
		first, err := c.UploadPart(ctx, &s3.UploadPartInput{Bucket: new(bucket), Key: &key, UploadId: upload.UploadId, PartNumber: new(int32(1)), Body: bytes.NewReader(large)})
		e2e.Must(t, err)
		copyPart := func(source string) (*s3.UploadPartCopyOutput, error) {
			return c.UploadPartCopy(ctx, &s3.UploadPartCopyInput{Bucket: new(bucket), Key: &key, UploadId: upload.UploadId, PartNumber: new(int32(2)), CopySource: new(bucket + "/" + source)})
		}
		refused(t, "a part from outside", second(copyPart("top.txt")), "PATH_OUTSIDE_ROOT")
		last, err := copyPart(root + "tail")
		e2e.Must(t, err)
		e2e.Must(t, second(c.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{Bucket: new(bucket), Key: &key, UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{
			Parts: []types.CompletedPart{{PartNumber: new(int32(1)), ETag: first.ETag}, {PartNumber: new(int32(2)), ETag: last.CopyPartResult.ETag}},
		}})))
		c.expect(key, string(large)+"end")
	})

	t.Run("presigned URLs", func(t *testing.T) {
		key := root + oddNames[0]
		upload, err := s3.NewPresignClient(client).PresignPutObject(ctx, &s3.PutObjectInput{Bucket: new(bucket), Key: &key})
		e2e.Must(t, err)
		download, err := s3.NewPresignClient(client).PresignGetObject(ctx, &s3.GetObjectInput{Bucket: new(bucket), Key: &key})
		e2e.Must(t, err)
		target := func(signed string) string { return strings.TrimPrefix(signed, "http://"+string(pf.Endpoint)) }
		pf.Expect(t, e2e.Call("PUT "+target(upload.URL)).With("by URL"), e2e.Answered)
		if reply := pf.Expect(t, e2e.Call("GET "+target(download.URL)), e2e.Answered); string(reply.Body) != "by URL" || reply.Header.Get("Referrer-Policy") != "no-referrer" {
			t.Errorf("got %q with %v", reply.Body, reply.Header)
		}
		for want, request := range map[string]e2e.Request{
			"is not signed":  e2e.Call("PUT "+target(upload.URL), "X-Amz-Copy-Source: "+bucket+"/"+root+"tail"),
			"does not match": e2e.Call("GET " + strings.Replace(target(download.URL), "a%20b%2Bc.txt", "tail", 1)),
		} {
			if reply := pf.Send(request); reply.Status != http.StatusForbidden || !strings.Contains(string(reply.Body), want) {
				t.Errorf("got %d %s, want %s", reply.Status, reply.Body, want)
			}
		}
	})

	t.Run("browsing down to the root", func(t *testing.T) {
		buckets, err := client.ListBuckets(ctx, nil)
		if err != nil || len(buckets.Buckets) != 1 || *buckets.Buckets[0].Name != bucket {
			t.Errorf("the buckets are %v (%v)", buckets, err)
		}
		for prefix, want := range map[string]string{"": "people/ projects/", "projects/": root, "projects/mark": root, "people/": "people/mia/"} {
			if listed, err := (sdk{client, t}).list(prefix, "/"); err != nil || strings.Join(listed, " ") != want {
				t.Errorf("%q lists %q (%v), want %s", prefix, listed, err, want)
			}
		}
	})

	t.Run("nothing outside, and nobody is signed out for trying", func(t *testing.T) {
		c := sdk{client, t}
		for _, key := range append(othersFiles, root+"../finance/pay.txt", root+`..\finance\pay.txt`, root+"%2e%2e/finance/pay.txt", "/"+root+"a") {
			for what, err := range map[string]error{
				"get": second(c.get(key)), "put": c.put(key, "x"), "copy from": c.copy(key, root+"stolen"), "copy to": c.copy(root+"tail", key),
				"batch": c.deleteAll(root+"tail", key), "list": second(c.list(key, "")),
				"delete": second(c.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: new(bucket), Key: &key})),
			} {
				refused(t, what+" "+key, err, "AccessDenied")
			}
		}
		refused(t, "the whole bucket", second(c.list("", "")), "Your folders in shared: people/mia/, "+root)
		refused(t, "a prefix of the root", second(c.list("projects/mark", "")), "PATH_OUTSIDE_ROOT")
		refused(t, "an ACL", second(c.PutObjectAcl(ctx, &s3.PutObjectAclInput{Bucket: new(bucket), Key: new(root + "tail"), ACL: "public-read"})), "AccessDenied")
		refused(t, "the store's own name", second(c.GetObject(ctx, &s3.GetObjectInput{Bucket: new(storeBucket), Key: new(root + "tail")})), "NO_GRANT")
		c.expect(root+"tail", "end")
	})

	t.Run("behind an ingress with TLS, where uploads have trailers", func(t *testing.T) {
		ingress := httptest.NewTLSServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", string(pf.Endpoint) }})
		defer ingress.Close()
		c := sdk{newClient(t, ingress.URL, fetchCredentials(t, pf.Endpoint, marketer()), ingress.Client().Transport), t}
		e2e.Must(t, c.put(root+"trailed", "with a checksum"))
		c.expect(root+"trailed", "with a checksum")
	})

	t.Run("a Revocation ends the credentials", func(t *testing.T) {
		pf.Write(t, "revocation.yaml", policytest.Object("Revocation", "mia", "{user: mia, issuedBefore: '2999-01-01T00:00:00Z'}"))
		e2e.Eventually(t, func() error {
			if _, err := (sdk{client, t}).get(root + "tail"); err == nil || !strings.Contains(err.Error(), "AccessDenied: FORCE_LOGGED_OUT") {
				return fmt.Errorf("got %v", err) //nolint:errorlint // It may be nil.
			}
			return nil
		})
	})
}

func TestTheStoreIsVerified(t *testing.T) {
	s := startStore(t)
	s.recorder.StartTLS()
	own := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.recorder.Certificate().Raw})
	stranger, _, err := cert.GenerateSelfSignedCertKey("127.0.0.1", nil, nil)
	e2e.Must(t, err)
	withCA := func(endpoint string, ca []byte) string {
		return policytest.Edit(t, example(t, endpoint), "    bucket: company", "    caSecretRef: {name: s3, key: ca}\n    bucket: company") + fmt.Sprintf("  ca: %q\n", ca)
	}
	roots := filepath.Join(t.TempDir(), "roots.pem")
	for name, c := range map[string]struct {
		policy string
		roots  []byte
		want   string
	}{
		"its CA": {withCA(s.recorder.URL, own), stranger, "NoSuchKey"}, "the system's": {example(t, s.recorder.URL), own, "NoSuchKey"},
		"another CA": {withCA(s.recorder.URL, stranger), own, "503"}, "not the system's": {example(t, s.recorder.URL), stranger, "503"},
		"another name": {withCA(strings.Replace(s.recorder.URL, "127.0.0.1", "localhost", 1), own), own, "503"},
	} {
		t.Run(name, func(t *testing.T) {
			e2e.Must(t, os.WriteFile(roots, c.roots, 0o600))
			t.Setenv("SSL_CERT_FILE", roots)
			client := sdk{clientOf(t, e2e.Run(t, c.policy).Endpoint, marketer()), t}
			refused(t, "a key that is not there", second(client.get(root+"a")), c.want)
		})
	}
}

func TestAddingS3CutsNoStream(t *testing.T) {
	t.Parallel()
	s := startStore(t)
	s.recorder.Start()
	policy := policytest.WithRoutes(t, example(t, s.recorder.URL), "{match: GET /events, stream: true}")
	pf := e2e.Run(t, policytest.Edit(t, policy, "      s3: true\n", ""))
	stream := pf.Stream(t, e2e.Call("GET /events", e2e.Bearer(marketer())))
	pf.Write(t, "policy.yaml", policytest.Edit(t, policy, "match: /\n", "match: /storage/\n"))
	pf.Await(t, e2e.Call("GET /_pinfold/s3-credentials", e2e.Bearer(marketer())), e2e.Answered)
	c := sdk{newClient(t, "http://"+string(pf.Endpoint)+"/storage", fetchCredentials(t, pf.Endpoint, marketer()), http.DefaultTransport), t}
	e2e.Eventually(t, func() error { return c.put(root+"a", "under a prefix") })
	c.expect(root+"a", "under a prefix")
	stream.ExpectOpen(t)
}

func TestThousandsOfBucketsShareAStore(t *testing.T) {
	t.Parallel()
	s := startStore(t)
	s.recorder.Start()
	var policy strings.Builder
	policy.WriteString(example(t, s.recorder.URL))
	for i := range 3000 {
		spec := fmt.Sprintf("{s3: {endpoint: %q, credentialsSecretRef: {name: s3}}}", s.recorder.URL)
		policy.WriteString(policytest.Object("FileBucket", fmt.Sprintf("department-of-something-%04d", i), spec))
	}
	c := sdk{clientOf(t, e2e.Run(t, policy.String()).Endpoint, marketer()), t}
	e2e.Must(t, c.put(root+"a", "in the last bucket"))
	c.expect(root+"a", "in the last bucket")
	listed, err := c.ListBuckets(t.Context(), &s3.ListBucketsInput{})
	e2e.Must(t, err)
	if len(listed.Buckets) != 1 {
		t.Errorf("%d buckets are listed", len(listed.Buckets))
	}
}
