package cluster_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"k8s.io/client-go/util/keyutil"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/test/internal/kube"
)

const operatorAccount = "--as=system:serviceaccount:" + localcluster.OperatorNamespace + ":pinfold-operator"

func TestTheAuthorityOutlastsItsSecret(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	library.Apply(t, small)
	pod := library.Pod(t)
	home := &kube.Tenant{Cluster: cluster, Namespace: localcluster.OperatorNamespace}
	const secret, path = "secret/pinfold-certificate", `{.data.ca\.crt}`
	authority := home.Kubectl(t, "get", secret, "--output=jsonpath="+path)

	home.Kubectl(t, "patch", secret, "--type=merge", "--patch=data: null")
	home.Await(t, secret, path, authority)
	home.Kubectl(t, "delete", secret, "--wait=false")
	home.Await(t, secret, path, authority)
	operators[0].Stop()
	cluster.Operator(t)
	expectRevocationsArrive(t, library, pod)
}

// writeCertificate writes a self-signed one that holds what the manual asks for.
func writeCertificate(t *testing.T, dir string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	e2e.Must(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), DNSNames: []string{"pinfold-operator", "pinfold-operator.pinfold-system.svc"},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	e2e.Must(t, err)
	keyPEM, err := keyutil.MarshalPrivateKeyToPEM(key)
	e2e.Must(t, err)
	e2e.WriteFile(t, dir, "tls.key", keyPEM)
	for _, name := range []string{"tls.crt", "ca.crt"} {
		e2e.WriteFile(t, dir, name, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	}
}

func TestASuppliedCertificateNeedsNoRightToTheWebhooks(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeCertificate(t, dir)
	cluster := kube.Start(t)
	cluster.Helm(t, "install", "--set", "certificate.supplied=true,operator.port=10250", "--set-file", "certificate.caBundle="+filepath.Join(dir, "ca.crt"))
	cluster.Kubectl(t, "", "create", "secret", "generic", "pinfold-certificate", "--namespace", localcluster.OperatorNamespace, "--from-file", dir)
	cluster.Operator(t)
	cluster.Operator(t)
	library := cluster.Tenant(t, "library")
	library.Apply(t, small)
	expectRevocationsArrive(t, library, library.Pod(t))
	library.AwaitCondition(t, "gate/library", "Programmed", "True Enforced")
	if output, _ := library.Try(t, "", "auth", "can-i", "update", "mutatingwebhookconfigurations/pinfold", operatorAccount); !strings.HasSuffix(output, "no\n") {
		t.Errorf("may the operator change its webhooks? %s", output)
	}
}
