package localcluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/clientcmd"
	clientcmdapi "k8s.io/client-go/tools/clientcmd/api"
)

// tokenSeconds is how long a token lasts, since nothing here renews one.
const tokenSeconds = 30 * 24 * 3600

// Volume returns the directory that stands for one of the pod's volumes.
func (p *Pod) Volume(name string) string {
	return filepath.Join(p.dir, name)
}

func (p *Pod) makeVolumes(ctx context.Context) error {
	for _, volume := range p.Spec.Volumes {
		if err := os.Mkdir(p.Volume(volume.Name), 0o700); err != nil {
			return err
		}
		if volume.EmptyDir != nil {
			continue
		}
		if volume.Projected == nil || len(volume.Projected.Sources) != 1 || volume.Projected.Sources[0].ServiceAccountToken == nil {
			return fmt.Errorf("the volume %s is neither an emptyDir nor a projected token", volume.Name)
		}
		projection := volume.Projected.Sources[0].ServiceAccountToken
		token, err := p.Token(ctx, projection.Audience)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(p.Volume(volume.Name), projection.Path), []byte(token), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// Token returns a token of the pod's service account that is bound to the pod. With no audience, it is
// for the API server.
func (p *Pod) Token(ctx context.Context, audiences ...string) (string, error) {
	account := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Namespace: p.Namespace, Name: p.Spec.ServiceAccountName}}
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{
		Audiences: audiences, ExpirationSeconds: new(int64(tokenSeconds)),
		BoundObjectRef: &authenticationv1.BoundObjectReference{APIVersion: "v1", Kind: "Pod", Name: p.Name, UID: p.UID},
	}}
	err := p.cluster.Client.SubResource("token").Create(ctx, account, request)
	return request.Status.Token, err
}

func (p *Pod) kubeconfig() string {
	return filepath.Join(p.dir, "kubeconfig")
}

// writeKubeconfig stands for the token that a pod has mounted: it has the account's rights and no more.
func (p *Pod) writeKubeconfig(ctx context.Context) error {
	token, err := p.Token(ctx)
	if err != nil {
		return err
	}
	return clientcmd.WriteToFile(clientcmdapi.Config{
		Clusters:       map[string]*clientcmdapi.Cluster{"local": {Server: "https://" + p.APIServer.Address(), CertificateAuthorityData: p.cluster.config.CAData}},
		AuthInfos:      map[string]*clientcmdapi.AuthInfo{"pod": {Token: token}},
		Contexts:       map[string]*clientcmdapi.Context{"local": {Cluster: "local", AuthInfo: "pod"}},
		CurrentContext: "local",
	}, p.kubeconfig())
}
