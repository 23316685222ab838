package standalone_test

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func listenOn(t *testing.T, network, address string) net.Listener {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), network, address)
	e2e.Must(t, err)
	return listener
}

func TestAGRPCStreamBothWaysPassesUntilASignOut(t *testing.T) {
	t.Parallel()
	server := grpc.NewServer()
	reflection.Register(server)
	listener := listenOn(t, "tcp", "127.0.0.1:0")
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	pf := e2e.NewStandalone(t, policytest.WithRoutes(t, policytest.Library, "{match: 'POST /grpc.reflection.v1.ServerReflection/{call}', stream: true}"))
	pf.App.Address = "h2c://" + listener.Addr().String()
	pf.Start(t)
	connection, err := grpc.NewClient(string(pf.Endpoint), grpc.WithTransportCredentials(insecure.NewCredentials()))
	e2e.Must(t, err)
	t.Cleanup(func() { _ = connection.Close() })
	open := func(jwt string) reflectionv1.ServerReflection_ServerReflectionInfoClient {
		call, err := reflectionv1.NewServerReflectionClient(connection).ServerReflectionInfo(metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+jwt))
		e2e.Must(t, err)
		return call
	}
	if _, err := open("made.up.jwt").Recv(); status.Code(err) != codes.Unauthenticated {
		t.Errorf("a stranger got %v", err)
	}

	user := scenario.NewUser("musicians")
	call := open(user.JWT())
	for range 3 {
		e2e.Must(t, call.Send(&reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_ListServices{}}))
		_, err := call.Recv()
		e2e.Must(t, err)
	}
	pf.Expect(t, as(user, "GET /shelf/scans/rare/maps/a"), signedOut)
	if _, err := call.Recv(); status.Code(err) == codes.OK || status.Code(err) == codes.Unknown {
		t.Errorf("the call ended with %v", err)
	}
}

// writeCertificate writes a new one for 127.0.0.1, which is its own authority, to cert.pem and key.pem.
func writeCertificate(t *testing.T, dir string) tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	e2e.Must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	template.Subject.CommonName = rand.Text()
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	e2e.Must(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	e2e.Must(t, err)
	e2e.WriteFile(t, dir, "cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}))
	e2e.WriteFile(t, dir, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey}))
	pair, err := tls.LoadX509KeyPair(filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"))
	e2e.Must(t, err)
	return pair
}

func TestUpstreams(t *testing.T) {
	t.Parallel()
	own := t.TempDir()
	other := t.TempDir()
	writeCertificate(t, other)
	secure := httptest.NewUnstartedServer(new(e2e.App))
	secure.TLS = &tls.Config{Certificates: []tls.Certificate{writeCertificate(t, own)}, MinVersion: tls.VersionTLS12}
	secure.StartTLS()
	t.Cleanup(secure.Close)
	socket := filepath.Join(e2e.ShortDir(t), "app")
	local := &httptest.Server{Listener: listenOn(t, "unix", socket), Config: &http.Server{Handler: new(e2e.App), ReadHeaderTimeout: e2e.Patience}}
	local.Start()
	t.Cleanup(local.Close)

	for name, tc := range map[string]struct{ upstream, ca, want string }{
		"a socket":          {"unix:" + socket, "", e2e.Allowed},
		"HTTPS":             {secure.URL, own, e2e.Allowed},
		"another authority": {secure.URL, other, "503 UNAVAILABLE"},
		"another name":      {strings.Replace(secure.URL, "127.0.0.1", "localhost", 1), own, "503 UNAVAILABLE"},
	} {
		t.Run(name, func(t *testing.T) {
			pf := e2e.NewStandalone(t, policytest.Library)
			pf.App.Address = tc.upstream
			if tc.ca != "" {
				pf.Flags = []string{"--upstream-ca", filepath.Join(tc.ca, "cert.pem")}
			}
			pf.Start(t)
			pf.Expect(t, e2e.Call("GET /open/a"), tc.want)
		})
	}
}

func TestHTTPSPicksUpARenewedCertificateAndKeepsItsConnections(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	pf := e2e.NewStandalone(t, policytest.Library)
	pf.Flags = []string{"--tls-cert", filepath.Join(dir, "cert.pem"), "--tls-key", filepath.Join(dir, "key.pem")}
	trusting := func(certificate tls.Certificate) *http.Client {
		roots := x509.NewCertPool()
		roots.AddCert(certificate.Leaf)
		return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, ForceAttemptHTTP2: true}}
	}
	get := func(client *http.Client) error {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+string(pf.Endpoint)+"/open/a", nil)
		response, err := client.Do(req)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK || response.ProtoMajor != 2 {
			return errors.New(response.Proto + " " + response.Status)
		}
		return nil
	}
	first := trusting(writeCertificate(t, dir))
	pf.Start(t)
	e2e.Must(t, get(first))

	e2e.WriteFile(t, dir, "key.pem", []byte("half written"))
	pf.AwaitOutput(t, "keeping the last certificate")
	second := trusting(writeCertificate(t, dir))
	e2e.Eventually(t, func() error { return get(second) })
	// A new connection would fail, since this client trusts only the first.
	e2e.Must(t, get(first))
	first.CloseIdleConnections()
	second.CloseIdleConnections()
}

func TestEveryAnswerHasTheGatesHeaders(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.WithSettings(t, policytest.Stateful(t), `responseHeaders: {X-Frame-Options: "100%", Vary: ""}`))
	user := scenario.NewUser("musicians")
	for line, want := range map[string]string{"GET /open/a": "100%", "GET /nowhere": "100%", "GET /shelf/scans/rare/music/a": "DENY", "GET /open/%zz": "100%"} {
		header := pf.Send(as(user, line)).Header
		if got := header.Values("X-Frame-Options"); len(got) != 1 || got[0] != want || strings.Contains(header.Get("Vary"), "Accept") {
			t.Errorf("%s: got %v", line, header)
		}
	}
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", string(pf.Endpoint))
	e2e.Must(t, err)
	t.Cleanup(func() { _ = connection.Close() })
	fmt.Fprint(connection, "GET / HTTP/1.1\r\nno header\r\n\r\n")
	unparsed, err := http.ReadResponse(bufio.NewReader(connection), nil)
	e2e.Must(t, err)
	defer unparsed.Body.Close()
	if unparsed.Header.Get("X-Frame-Options") != "100%" {
		t.Errorf("Envoy's own answer has %v", unparsed.Header)
	}

	session := pf.Expect(t, as(user, "POST /_pinfold/session"), e2e.Answered).Cookie()
	cookies := strings.Join(pf.Expect(t, e2e.Call("POST /password", session), e2e.Allowed).Header.Values("Set-Cookie"), "\n")
	if !strings.Contains(cookies, "Max-Age=0") || !strings.Contains(cookies, "theme=dark") {
		t.Errorf("a signOut route sets %s", cookies)
	}
	pf.AwaitOutput(t, `"app_status":200`)
}

func TestASecretFromAFileFollowsThatFile(t *testing.T) {
	t.Parallel()
	yaml := policytest.Edit(t, policytest.Library, "  webhook: "+policytest.WebhookSecret+"\n", "")
	pf := e2e.NewStandalone(t, policytest.Edit(t, yaml, "  labels:", "  annotations: {secret.pinfold.dev/webhook: 'file:hook.txt'}\n  labels:"))
	pf.Write(t, "hook.txt", "first\n")
	pf.Start(t)
	hook := func(secret string) e2e.Request { return e2e.Call("POST /scanned", "X-Scanner-Secret: "+secret) }
	pf.Expect(t, hook("first"), e2e.Allowed)
	pf.Write(t, "hook.txt", "second\n")
	pf.Await(t, hook("second"), e2e.Allowed)
	pf.Expect(t, hook("first"), "401 UNAUTHORIZED")
	pf.Remove(t, "hook.txt")
	pf.Await(t, hook("second"), "503 UNAVAILABLE")
}
