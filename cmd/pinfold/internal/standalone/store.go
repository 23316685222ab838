package standalone

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/statefile"
)

const (
	// LedgerFile is the file in a state directory that holds the ledger of used usernames and invites.
	LedgerFile    = "accounts.state"
	bootstrapFile = "bootstrap-token"
)

// fileStore is a registrar.Store. It reads all policy files, but writes only in the state directory, one file for each object. The caller
// holds the loader's lock, so only another program can conflict with a write. Such a write fails with registrar.ErrConflict, and the store
// then reads what the other program wrote.
type fileStore struct {
	loader *loader
	// rereads counts, by path, how often the store has reread a file. The count serves as the resource version of the file's object, so that an
	// outdated copy cannot be written back.
	rereads map[string]int
	// behind is set while the loader's Set lacks some reread files. Updating the Set costs as much as compiling all objects of the affected
	// owners, so a series of writes updates it only once.
	behind bool
	// namespace is the namespace for written objects, spelt as the Gate spells it.
	namespace string
}

func newFileStore(l *loader, namespace string) *fileStore {
	return &fileStore{loader: l, namespace: namespace, rereads: map[string]int{}}
}

func (s *fileStore) Get(_ context.Context, kind, name string) (registrar.Object, error) {
	// The name may come from a request, so it is validated before its path is read.
	if path := ObjectFile(s.loader.state.path, kind, name); len(validation.IsDNS1123Subdomain(name)) == 0 && !s.loader.made.isCurrent(path) {
		s.reread(path)
	}
	s.catchUp()
	if d := s.loader.set.Find(kind, s.loader.gate.Namespace, name); d != nil {
		return s.objectOf(d), nil
	}
	return nil, nil //nolint:nilnil // registrar.Store returns nil for a missing object.
}

// groundKinds are the kinds that credentials rest on. An object of these kinds that repeats a name is faulty, but must not count as gone.
var groundKinds = []string{v1alpha1.KindAccount, v1alpha1.KindPermit, v1alpha1.KindRevocation}

func (s *fileStore) List(_ context.Context, kind string, having map[string]string) (objects []registrar.Object, _ error) {
	s.catchUp()
	selector := labels.SelectorFromValidatedSet(having)
	documents := s.loader.set.All(kind, s.loader.gate.Namespace)
	// A list by labels omits objects that repeat a name, because its results may be written back, and a write goes by name.
	if having == nil && slices.Contains(groundKinds, kind) {
		documents = append(documents, s.loader.set.Shadowed(kind, s.loader.gate.Namespace)...)
	}
	for _, d := range documents {
		// An Invite with a misspelt field would admit more people than it was meant to.
		if selector.Matches(labels.Set(d.Labels())) && (kind != v1alpha1.KindInvite || d.Readable()) {
			objects = append(objects, s.objectOf(d))
		}
	}
	return objects, nil
}

func (s *fileStore) Known(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	return s.List(ctx, kind, having)
}

// versionOf returns the resource version of the object in a file, which is "" until the file has been reread.
func (s *fileStore) versionOf(path string) string {
	if s.rereads[path] == 0 {
		return ""
	}
	return strconv.Itoa(s.rereads[path])
}

func (s *fileStore) objectOf(d *manifest.Document) registrar.Object {
	object := d.Object().(registrar.Object)
	if version := s.versionOf(d.File); version != "" {
		object = object.DeepCopyObject().(registrar.Object)
		object.SetResourceVersion(version)
	}
	return object
}

// documentOf returns the document that has an object's kind and name, or nil.
func (s *fileStore) documentOf(object registrar.Object) *manifest.Document {
	if s.rereads[ObjectFile(s.loader.state.path, kinds.NameOf(object), object.GetName())] > 0 {
		s.catchUp()
	}
	return s.loader.set.Find(kinds.NameOf(object), s.loader.gate.Namespace, object.GetName())
}

// fileOf returns the file that an object was read from, or is to be written to. It fails with ErrReadOnly if the file holds anything else,
// because that is someone's own work, which a write would lose.
func (s *fileStore) fileOf(object registrar.Object) (manifest.Source, error) {
	kind := kinds.NameOf(object)
	file, _, found := s.loader.made.find(ObjectFile(s.loader.state.path, kind, object.GetName()))
	d := s.documentOf(object)
	switch {
	case d == nil && !found:
	case d == nil, d.File != file.source.Path, !found, len(file.inForce.Documents) != 1, file.inForce.Unreadable():
		return manifest.Source{}, registrar.ErrReadOnly
	case object.GetResourceVersion() != s.versionOf(d.File):
		return manifest.Source{}, registrar.ErrConflict
	}
	return file.source, nil
}

func (s *fileStore) Create(ctx context.Context, object registrar.Object) error {
	if existing, _ := s.Get(ctx, kinds.NameOf(object), object.GetName()); existing != nil {
		return registrar.ErrConflict
	}
	object.SetCreationTimestamp(metav1.Now())
	return s.write(object)
}

func (s *fileStore) Update(ctx context.Context, object registrar.Object) error {
	if err := s.CheckUpdate(ctx, object); err != nil {
		return err
	}
	return s.write(object)
}

func (s *fileStore) CheckUpdate(_ context.Context, object registrar.Object) error {
	switch d := s.documentOf(object); {
	case d == nil:
		return registrar.ErrConflict
	case !d.Readable():
		// Writing back the readable part would drop a misspelt field, and put the object back in force without that field.
		return registrar.ErrReadOnly
	}
	_, err := s.fileOf(object)
	return err
}

func (s *fileStore) write(object registrar.Object) error {
	source, err := s.fileOf(object)
	if err != nil {
		return err
	}
	object = object.DeepCopyObject().(registrar.Object)
	object.SetResourceVersion("")
	object.SetNamespace(s.namespace)
	object.GetObjectKind().SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(kinds.NameOf(object)))
	text, err := manifest.Marshal(object)
	if err != nil {
		return registrar.Invalid("it has a character that no object can hold")
	}
	if problems := manifest.Load([]*manifest.File{manifest.Parse(source.Path, text)}).Problems(); manifest.HasErrors(problems) {
		return registrar.Invalid("%s: %s", strings.TrimPrefix(problems[0].Field, "spec."), problems[0].Message)
	}
	if err := statefile.MakeDir(filepath.Dir(source.Path)); err != nil {
		return err
	}
	defer s.reread(source.Path)
	return asConflict(source.Replace(text, 0o600))
}

func (s *fileStore) Delete(_ context.Context, object registrar.Object) error {
	source, err := s.fileOf(object)
	if err != nil {
		return err
	}
	defer s.reread(source.Path)
	if isGone(manifest.Find(source.Path)) {
		return nil
	}
	return asConflict(source.Remove())
}

func asConflict(err error) error {
	if errors.Is(err, manifest.ErrChanged) {
		return registrar.ErrConflict
	}
	return err
}

func (s *fileStore) reread(path string) {
	s.loader.made = s.loader.made.with(path, s.loader.log)
	s.rereads[path]++
	s.behind = true
}

func (s *fileStore) catchUp() {
	if s.behind {
		s.loader.read()
		s.behind = false
	}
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
