package standalone

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/statefile"
)

const (
	// LedgerFile is where a state directory keeps the ledger of accounts.
	LedgerFile    = "accounts.state"
	bootstrapFile = "bootstrap-token"
)

// fileStore is a registrar.Store. It reads the policy files too, and writes only in the state directory, a file
// for each object. Its user holds the loader's lock, so nothing is ever behind or in conflict.
type fileStore struct {
	loader *loader
	wrote  bool
	// namespace is as the Gate spells it.
	namespace string
}

func (s *fileStore) Get(_ context.Context, kind, name string) (registrar.Object, error) {
	if d := s.loader.set.Find(kind, s.loader.gate.Namespace, name); d != nil {
		return d.Object().(registrar.Object), nil
	}
	return nil, nil //nolint:nilnil // The interface has nil for none.
}

func (s *fileStore) List(_ context.Context, kind string, having map[string]string) (objects []registrar.Object, _ error) {
	selector := labels.SelectorFromValidatedSet(having)
	for _, d := range s.loader.set.All(kind, s.loader.gate.Namespace) {
		// An Invite with a misspelt field would admit more people than it was meant to.
		if selector.Matches(labels.Set(d.Labels())) && (kind != v1alpha1.KindInvite || d.Readable()) {
			objects = append(objects, d.Object().(registrar.Object))
		}
	}
	return objects, nil
}

func (s *fileStore) Known(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	return s.List(ctx, kind, having)
}

func kindOf(object metav1.Object) string { return reflect.TypeOf(object).Elem().Name() }

// pathOf returns where an object is, or is to go.
func (s *fileStore) pathOf(object registrar.Object) (string, error) {
	kind := kindOf(object)
	path := ObjectFile(s.loader.state.path, kind, object.GetName())
	if d := s.loader.set.Find(kind, s.loader.gate.Namespace, object.GetName()); d != nil && d.File != path {
		return "", registrar.ErrReadOnly
	}
	return path, nil
}

func (s *fileStore) Create(ctx context.Context, object registrar.Object) error {
	if existing, _ := s.Get(ctx, kindOf(object), object.GetName()); existing != nil {
		return registrar.ErrConflict
	}
	object.SetCreationTimestamp(metav1.Now())
	return s.Update(ctx, object)
}

func (s *fileStore) Update(_ context.Context, object registrar.Object) error {
	path, err := s.pathOf(object)
	if err != nil {
		return err
	}
	object.SetNamespace(s.namespace)
	object.GetObjectKind().SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kindOf(object)))
	text, err := yaml.Marshal(object)
	if err != nil {
		return registrar.Invalid("it has a character that no object can hold")
	}
	if problems := manifest.Load([]*manifest.File{manifest.Parse(path, text)}).Problems(); manifest.HasErrors(problems) {
		return registrar.Invalid("%s: %s", strings.TrimPrefix(problems[0].Field, "spec."), problems[0].Message)
	}
	if err := statefile.MakeDir(filepath.Dir(path)); err != nil {
		return err
	}
	defer s.reread(path)
	return statefile.WriteBytes(path, text)
}

func (s *fileStore) Delete(_ context.Context, object registrar.Object) error {
	path, err := s.pathOf(object)
	if err != nil {
		return err
	}
	defer s.reread(path)
	return statefile.Remove(path)
}

func (s *fileStore) reread(path string) {
	s.loader.made = s.loader.made.with(path, s.loader.log)
	s.loader.read()
	s.wrote = true
}

func (s *fileStore) readState(name string) ([]byte, error) {
	content, err := os.ReadFile(filepath.Join(s.loader.state.path, name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return content, err
}

func (s *fileStore) Ledger(context.Context) ([]byte, error) { return s.readState(LedgerFile) }

func (s *fileStore) ChangeLedger(ctx context.Context, change func(context.Context, []byte) []byte) error {
	text, err := s.readState(LedgerFile)
	if err != nil {
		return err
	}
	return statefile.WriteBytes(filepath.Join(s.loader.state.path, LedgerFile), change(ctx, text))
}

func (s *fileStore) BootstrapToken(context.Context) (string, error) {
	token, err := s.readState(bootstrapFile)
	return strings.TrimSpace(string(token)), err
}

func (s *fileStore) SetBootstrapToken(_ context.Context, token string) error {
	path := filepath.Join(s.loader.state.path, bootstrapFile)
	if token == "" {
		return statefile.Remove(path)
	}
	s.loader.log.Info("there is no account yet: make the first at /_pinfold/bootstrap, with the token in this file", "file", path)
	return statefile.WriteBytes(path, []byte(token+"\n"))
}
