package store_test

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"k8s.io/client-go/util/cert"
	"k8s.io/client-go/util/keyutil"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(e2e.Patience):
		t.Fatal("nothing came")
	}
	return value
}

func TestAnOutageLeavesLimitsPerPodAndEndsByItself(t *testing.T) {
	for name, signals := range map[string][2]syscall.Signal{"stopped": {syscall.SIGTERM}, "silent": {syscall.SIGSTOP, syscall.SIGCONT}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := e2e.StartRedis(t)
			ended := make(chan store.Key, 8)
			missed := make(chan bool, 8)
			options := store.RedisOptions{Scope: "a/b", Address: server.Address}
			ctx := t.Context()
			a := openRedis(t, options, store.Listener{})
			b := openRedis(t, options, store.Listener{Ended: func(id store.Key) { ended <- id }, Missed: func() { missed <- true }})
			receive(t, missed)
			same(t, "before", a.Reserve(ctx, window("a", 2), slotAt(0)), 0)

			server.Signal(signals[0])
			if signals[1] == 0 {
				server.ExitCode(t)
			}
			same(t, "the second", a.Reserve(ctx, window("a", 2), slotAt(0)), 0)
			same(t, "the third", a.Reserve(ctx, window("a", 2), slotAt(0)), time.Minute)
			fresh, consumeErr := a.Consume(ctx, store.KeyOf("a"), slotAt(0), time.Hour)
			if _, err := a.Session(ctx, store.KeyOf("a"), start); fresh || consumeErr == nil || err == nil || errors.Is(err, store.ErrNoSession) || a.Up() {
				t.Errorf("without Redis: fresh %v, %v; %v", fresh, consumeErr, err)
			}
			e2e.Eventually(t, func() error {
				if b.Up() {
					return errors.New("a sidecar that makes no calls has not noticed")
				}
				return nil
			})

			if signals[1] == 0 {
				server.Start(t)
			}
			server.Signal(signals[1])
			receive(t, missed)
			first := newSession("1", "lena", 0)
			second := newSession("2", "lena", time.Second)
			e2e.Eventually(t, func() error {
				_, err := a.AddSession(ctx, first, 1)
				return err
			})
			_, err := a.AddSession(ctx, second, 1)
			e2e.Must(t, errors.Join(err, a.EndSession(ctx, second)))
			same(t, "what the other sidecar heard", []store.Key{receive(t, ended), receive(t, ended)}, []store.Key{first.ID, second.ID})
		})
	}
}

func TestRedisIsVerifiedAndGivenItsPassword(t *testing.T) {
	chain, key, err := cert.GenerateSelfSignedCertKey("redis.test", nil, nil)
	e2e.Must(t, err)
	stranger, _, err := cert.GenerateSelfSignedCertKey("redis.test", nil, nil)
	e2e.Must(t, err)
	path := filepath.Join(t.TempDir(), "tls.pem")
	e2e.Must(t, os.WriteFile(path, append(chain, key...), 0o600))
	server := e2e.StartRedis(t, "--port", "0", "--tls-port", "PORT", "--tls-cert-file", path, "--tls-key-file", path, "--tls-auth-clients", "no", "--requirepass", "sesame")

	secrets := bundle.Secrets{"ca": chain, "stranger": stranger, "password": []byte("sesame\n"), "wrong": []byte("barley")}
	stores := &store.Stores{Log: slog.New(slog.DiscardHandler), Listener: deaf}
	t.Cleanup(stores.Close)
	for want, spec := range map[string]bundle.Redis{
		"there is no such session": {Password: "password", CA: "ca", ServerName: "redis.test"},
		"WRONGPASS":                {Password: "wrong", CA: "ca", ServerName: "redis.test"},
		"unknown authority":        {Password: "password", CA: "stranger", ServerName: "redis.test"},
		"not other.test":           {Password: "password", CA: "ca", ServerName: "other.test"},
		"is missing":               {Password: "password", CA: "absent", ServerName: "redis.test"},
	} {
		spec.Address = server.Address
		spec.TLS = true
		_, err := stores.For(&bundle.Gate{Redis: &spec}, secrets).Session(t.Context(), store.Key{}, start)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "barley") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := stores.For(&bundle.Gate{}, nil).Consume(t.Context(), store.Key{}, slotAt(0), time.Hour); err == nil {
		t.Error("a pod without Redis kept a once value to itself")
	}
}

func TestAFailoverIsFollowed(t *testing.T) {
	for _, traffic := range []string{"writes", "reads"} {
		t.Run(traffic, func(t *testing.T) {
			t.Parallel()
			old := e2e.StartRedis(t)
			next := e2e.StartRedis(t)
			var primary atomic.Pointer[e2e.Redis]
			primary.Store(old)
			// As with a Service, only new connections follow.
			service := e2e.FreeAddress(t)
			link, err := localcluster.NewLink(t.Context(), service, func() string { return primary.Load().Address })
			e2e.Must(t, err)
			t.Cleanup(link.Close)
			subscribed := make(chan bool, 8)
			s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: service}, store.Listener{Ended: func(store.Key) {}, Missed: func() { subscribed <- true }})
			receive(t, subscribed)
			session := newSession("1", "lena", 0)
			_, err = s.AddSession(t.Context(), session, 5)
			e2e.Must(t, err)

			primary.Store(next)
			old.Do(t, "REPLICAOF", "127.0.0.1", portOf(e2e.FreeAddress(t)))
			if traffic == "writes" {
				_, err = s.AddSession(t.Context(), newSession("2", "lena", 0), 5)
				e2e.Must(t, err)
			}
			e2e.Eventually(t, func() error {
				if _, err := s.Session(t.Context(), session.ID, start); !errors.Is(err, store.ErrNoSession) {
					return errors.New("the demoted server still answers")
				}
				return nil
			})
			receive(t, subscribed)
		})
	}
}

func TestAClientCertificateIsShown(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	authority, server, client := issueCertificates(t)
	e2e.WriteFile(t, dir, "ca.pem", authority)
	e2e.WriteFile(t, dir, "server.pem", slices.Concat(server.certificate, server.key))
	pair := filepath.Join(dir, "server.pem")
	redis := e2e.StartRedis(t, "--port", "0", "--tls-port", "PORT", "--tls-cert-file", pair, "--tls-key-file", pair, "--tls-ca-cert-file", filepath.Join(dir, "ca.pem"))

	secrets := bundle.Secrets{"ca": authority, "certificate": client.certificate, "key": client.key, "another key": server.key}
	for name, test := range map[string]struct {
		certificate, key bundle.SecretID
		works            bool
	}{"with it": {"certificate", "key", true}, "without": {}, "with another key": {"certificate", "another key", false}} {
		stores := &store.Stores{Log: slog.New(slog.DiscardHandler), Listener: deaf}
		spec := &bundle.Redis{Address: redis.Address, TLS: true, CA: "ca", Certificate: test.certificate, Key: test.key}
		_, err := stores.For(&bundle.Gate{Redis: spec}, secrets).Session(t.Context(), store.Key{}, start)
		same(t, name, errors.Is(err, store.ErrNoSession), test.works)
		stores.Close()
	}
}

type keyPair struct{ certificate, key []byte }

// issueCertificates returns, in PEM, an authority and what it has issued to a server on loopback and to a client.
func issueCertificates(t *testing.T) (authority []byte, server, client keyPair) {
	t.Helper()
	root := &x509.Certificate{Subject: pkix.Name{CommonName: "authority"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	var rootKey *ecdsa.PrivateKey
	issue := func(template *x509.Certificate) keyPair {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		e2e.Must(t, err)
		rootKey = cmp.Or(rootKey, key)
		template.NotAfter = time.Now().Add(time.Hour)
		signed, err := x509.CreateCertificate(rand.Reader, template, root, key.Public(), rootKey)
		e2e.Must(t, err)
		private, err := keyutil.MarshalPrivateKeyToPEM(key)
		e2e.Must(t, err)
		return keyPair{pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), private}
	}
	authority = issue(root).certificate
	server = issue(&x509.Certificate{Subject: pkix.Name{CommonName: "server"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}})
	client = issue(&x509.Certificate{Subject: pkix.Name{CommonName: "client"}})
	return authority, server, client
}

func TestAConnectionThatWasClosedWhileIdleCostsNoCall(t *testing.T) {
	t.Parallel()
	server := e2e.StartRedis(t, "--timeout", "1")
	subscribed := make(chan bool, 64)
	s := openRedis(t, store.RedisOptions{Scope: "a/b", Address: server.Address}, store.Listener{Ended: func(store.Key) {}, Missed: func() { subscribed <- true }})
	callAtOnce := func() {
		var calls sync.WaitGroup
		server.Do(t, "CLIENT", "PAUSE", "100")
		for range 3 {
			calls.Go(func() {
				if _, err := s.Session(t.Context(), store.Key{}, start); !errors.Is(err, store.ErrNoSession) {
					t.Error(err)
				}
			})
		}
		calls.Wait()
	}
	receive(t, subscribed)
	callAtOnce()

	// A connection that is made now is closed after any that has been idle since those calls.
	witness, err := new(net.Dialer).DialContext(t.Context(), "tcp", server.Address)
	e2e.Must(t, err)
	_, err = io.ReadAll(witness)
	e2e.Must(t, errors.Join(err, witness.Close()))
	callAtOnce()

	// A proxy does not spare a connection for having a subscription.
	server.Do(t, "CLIENT", "KILL", "TYPE", "normal")
	server.Do(t, "CLIENT", "KILL", "TYPE", "pubsub")
	receive(t, subscribed)
	callAtOnce()
}
