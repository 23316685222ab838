package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/cmd/pinfold/internal/standalone"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

// place is where a policy is kept: in files, or in a namespace of a cluster. Each method that writes returns a description of where it wrote,
// to show to the user.
type place interface {
	objects(ctx context.Context) (*policy.Objects, error)
	// create adds an object, given as a valid YAML document.
	create(ctx context.Context, kind, name, document string) (string, error)
	revokeToken(ctx context.Context, name string) (string, error)
	// setPassword changes an Account's password hash, which ends the user's tokens and Shares.
	setPassword(ctx context.Context, name string, change passwordChange) (string, error)
	setSecret(ctx context.Context, name, key string, change func(old []byte) []byte) (string, error)
	// add, remove and setDisabled write where the objects that people make on the web are kept. They refuse an object that is kept elsewhere.
	add(ctx context.Context, revocation *v1alpha1.Revocation) (string, error)
	remove(ctx context.Context, object kinds.Object) (string, error)
	setDisabled(ctx context.Context, revocation *v1alpha1.Revocation, disabled bool) (string, error)
	// ledger returns the ledger of used usernames and invites, or nothing if there is no ledger yet.
	ledger(ctx context.Context) ([]byte, error)
	// namespace returns the metadata.namespace for a new object. It may be empty.
	namespace() string
}

// placeFlags choose a place: the files of -f or, without -f, the cluster that kubectl would use.
type placeFlags struct {
	policyFlags
	clusterFlags
}

func (f *placeFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringArrayVarP(&f.paths, "filename", "f", nil, "a policy file, or a folder of them; without it, the cluster")
	f.addState(cmd)
	f.clusterFlags.add(cmd)
	cmd.MarkFlagsMutuallyExclusive("filename", "kubeconfig")
	cmd.MarkFlagsMutuallyExclusive("filename", "context")
}

func (f *placeFlags) open() (place, error) {
	if len(f.paths) == 0 {
		return f.connect()
	}
	set, err := f.load()
	if err != nil {
		return nil, err
	}
	names := set.Namespaces()
	if namespace, _, found := strings.Cut(f.gate, "/"); found {
		names = []string{namespace}
	}
	switch {
	case f.namespaceName != "":
		return &files{set: set, path: f.paths[0], stateDir: f.stateDir, within: f.namespaceName, written: f.namespaceName}, nil
	case len(names) > 1:
		slices.Sort(names)
		return nil, usagef("the files have several namespaces (%s): choose one with -n", strings.Join(names, ", "))
	case len(names) == 0:
		return nil, errors.New("the files hold no objects: policy files end in .yaml, .yml or .json")
	}
	return &files{set: set, path: f.paths[0], stateDir: f.stateDir, within: names[0], written: explicit(names[0])}, nil
}

// explicit returns a namespace as a new object should spell it: "" for default, which the files' other objects probably leave out too.
func explicit(namespace string) string {
	if namespace == "default" {
		return ""
	}
	return namespace
}

// compiled is a compiled Gate, with the objects that it was compiled from.
type compiled struct {
	*policy.Result

	objects *policy.Objects
}

// read returns the place and its objects. Mistakes in files are printed, and have the same effects as when the policy is enforced.
func (f *placeFlags) read(cmd *cobra.Command) (place, *policy.Objects, error) {
	p, err := f.open()
	if err != nil {
		return nil, nil, err
	}
	objects, err := p.objects(cmd.Context())
	if err != nil {
		return nil, nil, err
	}
	if inFiles, ok := p.(*files); ok {
		_ = printProblems(cmd.ErrOrStderr(), load.Check(inFiles.set)) // The rest of the policy still works despite mistakes.
	}
	return p, objects, nil
}

// compile reads the policy, and compiles the chosen Gate.
func (f *placeFlags) compile(cmd *cobra.Command) (place, *compiled, error) {
	p, objects, err := f.read(cmd)
	if err != nil {
		return nil, nil, err
	}
	gate, err := f.compileGate(objects)
	return p, gate, err
}

func (f *placeFlags) compileGate(objects *policy.Objects) (*compiled, error) {
	name, err := f.chosenGate(objects)
	if err != nil {
		return nil, err
	}
	result, err := policy.Compile(objects, name)
	return &compiled{Result: result, objects: objects}, err
}

// chosenGate returns the name of the one Gate that --gate chooses, or of the only Gate.
func (f *placeFlags) chosenGate(objects *policy.Objects) (string, error) {
	return chooseGate(objects.Gates, f.gate[strings.IndexByte(f.gate, '/')+1:])
}

func chooseGate(gates []*v1alpha1.Gate, wanted string) (string, error) {
	var names []string
	for _, gate := range gates {
		names = append(names, gate.Name)
	}
	slices.Sort(names)
	switch {
	case len(names) == 0:
		return "", errors.New("there is no Gate here: check -f, or the namespace")
	case slices.Contains(names, wanted):
		return wanted, nil
	case wanted == "" && len(names) == 1:
		return names[0], nil
	}
	return "", fmt.Errorf("the Gates are %s: %w", strings.Join(names, ", "), manifest.ErrWhichGate)
}

// files is a place that consists of policy files on this machine.
type files struct {
	set *manifest.Set
	// path is where new objects go. In a folder each gets its own file, and in a file they are appended.
	path string
	// stateDir, if set, is where new Accounts go, so that their users can change their passwords.
	stateDir string
	// within is the chosen namespace. written is how new objects spell that namespace, and may be empty.
	within, written string
}

func (f *files) namespace() string { return f.written }

func (f *files) objects(context.Context) (*policy.Objects, error) {
	if !slices.Contains(f.set.Namespaces(), f.within) {
		return nil, usagef("the files have nothing in the namespace %q", f.within)
	}
	return load.Objects(f.set, f.within), nil
}

func (f *files) create(_ context.Context, kind, name, document string) (string, error) {
	if existing := f.set.Find(kind, f.within, name); existing != nil {
		return "", fmt.Errorf("%s has a %s %q already: choose another name", existing.File, kind, name)
	}
	if kind == v1alpha1.KindAccount && f.stateDir != "" {
		return f.createInState(kind, name, []byte(document))
	}
	if info, err := os.Stat(f.path); err == nil && !info.IsDir() {
		if strings.EqualFold(filepath.Ext(f.path), ".json") {
			return "", usagef("YAML cannot be added to %s: give its folder with -f", f.path)
		}
		return f.path, manifest.Append(f.path, document)
	}
	path := filepath.Join(f.path, strings.ToLower(kind)+"-"+name+".yaml")
	if _, err := os.Lstat(path); err == nil {
		return "", fmt.Errorf("%s is there already: choose another name", path)
	}
	return path, manifest.Source{Path: path}.Replace([]byte(document), 0o644)
}

func (f *files) find(kind, name string) (*manifest.Document, error) {
	if d := f.set.Find(kind, f.within, name); d != nil {
		return d, nil
	}
	return nil, fmt.Errorf("the files have no %s %q", kind, name)
}

func (f *files) revokeToken(_ context.Context, name string) (string, error) {
	d, err := f.find(v1alpha1.KindAPIToken, name)
	if err != nil {
		return "", err
	}
	return d.File, manifest.SetEntries(d, "spec", func(*manifest.Document) map[string]bool { return map[string]bool{"revoked": true} })
}

func (f *files) setPassword(_ context.Context, name string, change passwordChange) (string, error) {
	d, err := f.find(v1alpha1.KindAccount, name)
	if err != nil {
		return "", err
	}
	return d.File, manifest.SetEntries(d, "spec", func(*manifest.Document) passwordChange { return change })
}

func (f *files) setSecret(_ context.Context, name, key string, change func([]byte) []byte) (string, error) {
	d, err := f.find(manifest.KindSecret, name)
	if err != nil {
		return "", err
	}
	if d.KeepsOutside(key) {
		return "", fmt.Errorf("the entry %s of the Secret %s comes from a file or the environment: change it there", key, name)
	}
	changed := func(current *manifest.Document) map[string]string {
		return map[string]string{key: string(change(current.Entry(key)))}
	}
	return d.File, manifest.SetEntries(d, "stringData", changed, "data")
}

func (f *files) ledger(context.Context) ([]byte, error) {
	text, err := os.ReadFile(filepath.Join(f.stateDir, standalone.LedgerFile))
	if f.stateDir == "" || errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	return text, err
}
