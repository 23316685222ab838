package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/policy"
)

// clusterFlags choose a cluster and a namespace, as the same flags of kubectl do.
type clusterFlags struct {
	kubeconfig, context, namespaceName string
	// command supplies the standard error to which the API server's warnings are printed.
	command *cobra.Command
}

func (f *clusterFlags) add(cmd *cobra.Command) {
	f.command = cmd
	cmd.Flags().StringVar(&f.kubeconfig, "kubeconfig", "", "the kubeconfig file; by default kubectl's")
	cmd.Flags().StringVar(&f.context, "context", "", "the kubeconfig's context")
	cmd.Flags().StringVarP(&f.namespaceName, "namespace", "n", "", "the namespace; by default the context's, or the only one in the files")
}

// cluster is a place that consists of one namespace of a Kubernetes cluster.
type cluster struct {
	config *rest.Config
	client client.Client
	within string
	// warnings receives the warnings for the user, such as which kinds could not be read.
	warnings io.Writer
	// forbidden holds the kinds that objects has left out, because the user may not list them.
	forbidden []string
}

func (f *clusterFlags) connect() (*cluster, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	overrides := &clientcmd.ConfigOverrides{CurrentContext: f.context}
	rules.ExplicitPath = f.kubeconfig
	overrides.Context.Namespace = f.namespaceName
	loaded := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, overrides)
	config, err := loaded.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, usagef("there is no kubeconfig: name files with -f, or a cluster with --kubeconfig")
	} else if err != nil {
		return nil, err
	}
	config.WarningHandler = rest.NewWarningWriter(f.command.ErrOrStderr(), rest.WarningWriterOptions{})
	c := &cluster{config: config, warnings: f.command.ErrOrStderr()}
	scheme := runtime.NewScheme()
	c.within, _, err = loaded.Namespace()
	if err == nil {
		err = errors.Join(corev1.AddToScheme(scheme), v1alpha1.AddToScheme(scheme))
	}
	if err == nil {
		c.client, err = client.New(config, client.Options{Scheme: scheme})
	}
	return c, err
}

func (c *cluster) namespace() string { return c.within }

func explained(err error) error {
	if meta.IsNoMatchError(err) {
		return errors.New("this cluster does not have Pinfold's kinds: install the chart, or name files with -f")
	}
	return err
}

// optionalKinds are the kinds that not every user may read, or that not every cluster has yet.
var optionalKinds = []string{v1alpha1.KindShare, v1alpha1.KindAccount, v1alpha1.KindInvite}

// objects reads the namespace's policy. It leaves out the optionalKinds and the Secrets if the user may not read them.
func (c *cluster) objects(ctx context.Context) (*policy.Objects, error) {
	objects := &policy.Objects{Secrets: map[string]map[string][]byte{}}
	for kind := range kinds.Fields(objects) {
		err := c.list(ctx, kind.NewList(), func(object client.Object) { objects.Add(object) })
		if slices.Contains(optionalKinds, kind.Name) {
			err = c.skipUnreadable(kind.Name, err)
		}
		if err != nil {
			return objects, explained(err)
		}
	}
	addSecret := func(secret client.Object) { objects.Secrets[secret.GetName()] = secret.(*corev1.Secret).Data }
	err := c.list(ctx, &corev1.SecretList{}, addSecret, client.MatchingLabels{v1alpha1.LabelSecret: "true"})
	return objects, c.skipUnreadable("Secret", err)
}

// list calls visit for each object in the namespace that does not count as deleted.
func (c *cluster) list(ctx context.Context, list client.ObjectList, visit func(client.Object), options ...client.ListOption) error {
	if err := c.client.List(ctx, list, append(options, client.InNamespace(c.within))...); err != nil {
		return err
	}
	return meta.EachListItem(list, func(item runtime.Object) error {
		if object := item.(client.Object); !kubemeta.IsGone(object) {
			visit(object)
		}
		return nil
	})
}

// skipUnreadable drops the error of a list if the cluster lacks the kind, or, with a warning, if the user may not list the kind.
func (c *cluster) skipUnreadable(kind string, err error) error {
	if apierrors.IsForbidden(err) {
		c.forbidden = append(c.forbidden, kind)
		fmt.Fprintf(c.warnings, "warning: you may not list the %ss of %s, so they are left out\n", kind, c.where())
	} else if !meta.IsNoMatchError(err) {
		return err
	}
	return nil
}

func (c *cluster) where() string { return "the namespace " + c.within }

func (c *cluster) create(ctx context.Context, _, _, document string) (string, error) {
	object := &unstructured.Unstructured{}
	if err := yaml.Unmarshal([]byte(document), object); err != nil {
		return "", err
	}
	return c.where(), explained(c.client.Create(ctx, object))
}

// revokeToken does not call checkApplier: the API server lets nobody unset revoked, so no apply can undo the change.
func (c *cluster) revokeToken(ctx context.Context, name string) (string, error) {
	token := &v1alpha1.APIToken{ObjectMeta: metav1.ObjectMeta{Namespace: c.within, Name: name}}
	return c.where(), explained(c.client.Patch(ctx, token, client.RawPatch(types.MergePatchType, []byte(`{"spec": {"revoked": true}}`))))
}

func (c *cluster) setPassword(ctx context.Context, name string, change passwordChange) (string, error) {
	account := &v1alpha1.Account{}
	if err := c.get(ctx, name, account); err != nil {
		return "", err
	}
	fields := []string{"passwordHash", "passwordChangedAt"}
	if change.MustChange != account.Spec.MustChangePassword {
		fields = append(fields, "mustChangePassword")
	}
	if err := c.checkApplier(kubemeta.ApplierOfAccount(account, fields...), account); err != nil {
		return "", err
	}
	patch, _ := json.Marshal(map[string]passwordChange{"spec": change}) //nolint:errchkjson // Strings and booleans always encode.
	return c.where(), c.client.Patch(ctx, account, client.RawPatch(types.MergePatchType, patch))
}

func (c *cluster) setSecret(ctx context.Context, name, key string, change func([]byte) []byte) (string, error) {
	secret := &corev1.Secret{}
	if err := c.get(ctx, name, secret); err != nil {
		return "", err
	}
	if err := c.checkApplier(cmp.Or(kubemeta.ApplierOf(secret, "data", key), kubemeta.ApplierOf(secret, "stringData", key)), secret); err != nil {
		return "", err
	}
	if secret.Data == nil {
		secret.Data = map[string][]byte{}
	}
	secret.Data[key] = change(secret.Data[key])
	return fmt.Sprintf("Secret %q of %s", name, c.where()), c.client.Update(ctx, secret)
}

// get reads an object that is about to be changed. It fails if the object is being deleted.
func (c *cluster) get(ctx context.Context, name string, object client.Object) error {
	if err := c.client.Get(ctx, client.ObjectKey{Namespace: c.within, Name: name}, object); err != nil {
		return explained(err)
	}
	if kubemeta.IsGone(object) {
		return fmt.Errorf("the %s %q is being deleted", kinds.NameOf(object), name)
	}
	return nil
}

// checkApplier refuses a change that a controller would undo, and warns of a change that the next kubectl apply would undo.
func (c *cluster) checkApplier(applier kubemeta.Applier, object client.Object) error {
	what := fmt.Sprintf("the %s %q", kinds.NameOf(object), object.GetName())
	if applier.IsController() {
		return fmt.Errorf("%s applies %s, and would undo this: run the command with -f on the files that it applies", applier, what)
	}
	if applier != "" {
		fmt.Fprintf(c.warnings, "warning: %s was applied from a file, and applying that again will undo this\n", what)
	}
	return nil
}

func (c *cluster) ledger(ctx context.Context) ([]byte, error) {
	ledger := &corev1.ConfigMap{}
	err := c.client.Get(ctx, client.ObjectKey{Namespace: c.within, Name: registrar.LedgerConfigMap}, ledger)
	return []byte(ledger.Data[registrar.LedgerEntry]), client.IgnoreNotFound(err)
}
