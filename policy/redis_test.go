package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"k8s.io/client-go/util/cert"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

// withRedis returns a policy with more settings for its Redis, and a Secret that has two certificates and their keys.
func withRedis(t *testing.T, settings string) string {
	t.Helper()
	entries := ""
	for _, name := range []string{"a", "b"} {
		certificate, key, err := cert.GenerateSelfSignedCertKey(name, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		entries += fmt.Sprintf("\n  %s.crt: %q\n  %s.key: %q", name, certificate, name, key)
	}
	yaml := policytest.Edit(t, policytest.People, "stringData:", "stringData:"+entries)
	return policytest.WithSettings(t, yaml, "store: {redis: {address: 'redis:6379', "+settings+"}}")
}

const showsCertificate = "certificateSecretRef: {name: library, key: a.crt}"

func TestRedisCredentialsCloseEveryRouteToASidecarWithoutThem(t *testing.T) {
	for settings, needed := range map[string]bool{
		"tls: {" + showsCertificate + ", keySecretRef: {name: library, key: a.key}}": true,
		"sentinel: {masterName: main, username: gate}":                               true,
		"tls: {}, sentinel: {masterName: main}":                                      false,
	} {
		compiled := policytest.Compile(t, withRedis(t, settings))
		gate := compiled.Bundle.Data.Gate
		for _, route := range gate.Routes {
			if slices.Contains(route.Requires, bundle.RedisCredentials) != needed || !route.Open() {
				t.Errorf("with %s, %s requires %v", settings, route.Match, route.Requires)
			}
		}
		if sent := compiled.Secrets[gate.Redis.Certificate] != nil && compiled.Secrets[gate.Redis.Key] != nil || gate.Redis.SentinelUsername == "gate"; sent != needed {
			t.Errorf("with %s, the sidecar gets %+v", settings, gate.Redis)
		}
	}
}

func TestAClientCertificateNeedsItsOwnKey(t *testing.T) {
	for settings, want := range map[string]string{
		showsCertificate: "name the private key",
		"keySecretRef: {name: library, key: a.key}":                                                    "name the certificate",
		showsCertificate + ", keySecretRef: {name: library, key: b.key}":                               "is not the private key",
		"certificateSecretRef: {name: library, key: a.key}, keySecretRef: {name: library, key: a.key}": "has no certificate",
	} {
		_, problems := policytest.CompileAnyway(t, withRedis(t, "tls: {"+settings+"}"))
		if said := fmt.Sprint(problems); len(problems) != 1 || !strings.Contains(said, want) || strings.Contains(said, "BEGIN") {
			t.Errorf("%s gives %s", settings, said)
		}
	}
}
