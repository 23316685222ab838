package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"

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
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/policy"
)

// clusterFlags are kubectl's.
type clusterFlags struct {
	kubeconfig, context, namespaceName string
	// command is where the API server's warnings are printed.
	command *cobra.Command
}

func (f *clusterFlags) add(cmd *cobra.Command) {
	f.command = cmd
	cmd.Flags().StringVar(&f.kubeconfig, "kubeconfig", "", "the kubeconfig file; by default kubectl's")
	cmd.Flags().StringVar(&f.context, "context", "", "the kubeconfig's context")
	cmd.Flags().StringVarP(&f.namespaceName, "namespace", "n", "", "the namespace; by default the context's, or the only one in the files")
}

// cluster is a place in a namespace.
type cluster struct {
	config *rest.Config
	client client.Client
	within string
	// warnings is told what had to be left out.
	warnings io.Writer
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

func items[T client.Object](ctx context.Context, c *cluster, list client.ObjectList, err *error, options ...client.ListOption) (all []T) {
	if *err == nil {
		*err = c.client.List(ctx, list, append(options, client.InNamespace(c.within))...)
	}
	if *err == nil {
		*err = meta.EachListItem(list, func(item runtime.Object) error {
			if object := item.(T); !kubemeta.IsGone(object) {
				all = append(all, object)
			}
			return nil
		})
	}
	return all
}

// optional is items for a kind that not every user may read, or not every cluster has yet.
func optional[T client.Object](ctx context.Context, c *cluster, list client.ObjectList, err *error, options ...client.ListOption) []T {
	var failure error
	all := items[T](ctx, c, list, &failure, options...)
	switch {
	case apierrors.IsForbidden(failure) && *err == nil:
		fmt.Fprintf(c.warnings, "warning: you may not list the %ss of %s, so they are left out\n", reflect.TypeFor[T]().Elem().Name(), c.where())
	case !meta.IsNoMatchError(failure):
		*err = cmp.Or(*err, failure)
	}
	return all
}

// objects leaves out the Secrets, Accounts, Invites and Shares if the user may not read them.
func (c *cluster) objects(ctx context.Context) (*policy.Objects, error) {
	var err error
	objects := &policy.Objects{
		Gates: items[*v1alpha1.Gate](ctx, c, &v1alpha1.GateList{}, &err), FileBuckets: items[*v1alpha1.FileBucket](ctx, c, &v1alpha1.FileBucketList{}, &err),
		PathGrants: items[*v1alpha1.PathGrant](ctx, c, &v1alpha1.PathGrantList{}, &err), APITokens: items[*v1alpha1.APIToken](ctx, c, &v1alpha1.APITokenList{}, &err),
		TokenTargets: items[*v1alpha1.TokenTarget](ctx, c, &v1alpha1.TokenTargetList{}, &err), Permits: items[*v1alpha1.Permit](ctx, c, &v1alpha1.PermitList{}, &err),
		Revocations: items[*v1alpha1.Revocation](ctx, c, &v1alpha1.RevocationList{}, &err), Shares: optional[*v1alpha1.Share](ctx, c, &v1alpha1.ShareList{}, &err),
		Accounts: optional[*v1alpha1.Account](ctx, c, &v1alpha1.AccountList{}, &err), Invites: optional[*v1alpha1.Invite](ctx, c, &v1alpha1.InviteList{}, &err),
		Secrets: map[string]map[string][]byte{},
	}
	for _, secret := range optional[*corev1.Secret](ctx, c, &corev1.SecretList{}, &err, client.MatchingLabels{v1alpha1.LabelSecret: "true"}) {
		objects.Secrets[secret.Name] = secret.Data
	}
	return objects, explained(err)
}

func (c *cluster) where() string { return "the namespace " + c.within }

func (c *cluster) create(ctx context.Context, _, _, document string) (string, error) {
	object := &unstructured.Unstructured{}
	if err := yaml.Unmarshal([]byte(document), object); err != nil {
		return "", err
	}
	return c.where(), explained(c.client.Create(ctx, object))
}

// revokeToken needs no check of who applies the token, since the API server lets nobody unset revoked.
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
	patch, _ := json.Marshal(map[string]passwordChange{"spec": change}) //nolint:errchkjson // Texts always encode.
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

// get reads an object that is to be changed.
func (c *cluster) get(ctx context.Context, name string, object client.Object) error {
	if err := c.client.Get(ctx, client.ObjectKey{Namespace: c.within, Name: name}, object); err != nil {
		return explained(err)
	}
	if kubemeta.IsGone(object) {
		return fmt.Errorf("the %s %q is being deleted", reflect.TypeOf(object).Elem().Name(), name)
	}
	return nil
}

// checkApplier refuses a change that a controller would undo, and warns of one that another kubectl apply would.
func (c *cluster) checkApplier(applier kubemeta.Applier, object client.Object) error {
	what := fmt.Sprintf("the %s %q", reflect.TypeOf(object).Elem().Name(), object.GetName())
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
