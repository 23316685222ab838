package manifest

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/validation"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/suggest"
)

// KindSecret is the one kind of Kubernetes' own that policy files hold.
const KindSecret = "Secret"

var apiVersion = v1alpha1.GroupVersion.String()

// Key identifies an object. Namespace is as written, so it may be empty.
type Key struct {
	Kind, Namespace, Name string
}

// Document is one object of a file. It does not change once it is read.
type Document struct {
	Key

	File string
	// Findings are what the API server would say. With an Invalid one, the object holds as much as
	// could be read.
	Findings []diagnostic.Diagnostic
	// JSON is the object as written, for the kinds whose earlier versions matter: Gate, APIToken and
	// Revocation.
	JSON []byte

	origin origin
	// object is nil for a Secret, which has entries instead, and for a PathGrant that is packed.
	object    metav1.Object
	packed    string
	entries   map[string][]byte
	externals map[string]external
	labelled  bool
}

// readValue reads a document, or an item of a List. Other programs' manifests are passed over. A flaw
// is a mistake that the parser has found in it.
func (f *File) readValue(at origin, value any, flaw string) {
	if value == nil || isJSONPatch(value) {
		return
	}
	content, _ := value.(fields)
	kind, _ := content["kind"].(string)
	version, _ := content["apiVersion"].(string)
	listed, namesItems := content["items"]
	items, hasItems := listed.([]any)
	ours := meansPinfold(version)
	_, known := kinds.ByName[kind]
	switch {
	case strings.HasSuffix(kind, "List") && len(items) > MaxObjects:
		f.report(diagnostic.Invalid, at.part.line, fmt.Sprintf("has more than %d items: split it", MaxObjects))
	case strings.HasSuffix(kind, "List") && (hasItems || namesItems && listed == nil):
		for i, item := range items {
			f.readValue(at.below(fmt.Sprintf("items[%d]", i)), item, flaw)
		}
	case kind == "List", ours && strings.HasSuffix(kind, "List"):
		f.report(diagnostic.Invalid, at.line("items"), "items: must be a list of objects: add it, and begin each with a dash")
	case kind == KindSecret && (version == "v1" || version == ""), known && (ours || !strings.Contains(version, "/")):
		f.Documents = append(f.Documents, newDocument(f.Path, at, kind, content, flaw))
	case meansSecret(kind, version, content):
		f.report(diagnostic.Invalid, at.line("kind"), fmt.Sprintf("kind: %q of the API %q: is not read as a Secret: write apiVersion: v1 and kind: Secret", kind, version))
	case ours, !strings.Contains(version, "/") && isMiscased(kind):
		f.report(diagnostic.Invalid, at.line("kind"), fmt.Sprintf("kind: %q: is not a kind of %s: %s", kind, v1alpha1.GroupVersion.Group,
			suggest.Nearest(kind, maps.Keys(kinds.ByName), "write one of "+strings.Join(slices.Sorted(maps.Keys(kinds.ByName)), ", "))))
	case kind == "" && (content == nil || content["spec"] != nil || content["metadata"] != nil || version != "" && !isToolFile(content, version)):
		f.report(diagnostic.Invalid, at.line(""), "is not an object with a kind: begin each with apiVersion, kind and metadata, and put --- between them")
	case known:
		f.report(diagnostic.Warning, at.line("apiVersion"), fmt.Sprintf("this %s is of the API %q and is passed over: if it is Pinfold's, write %s", kind, version, v1alpha1.GroupVersion))
	}
}

// isJSONPatch reports whether a document is a list of patches, as kustomize keeps beside its manifests.
func isJSONPatch(value any) bool {
	items, _ := value.([]any)
	return len(items) > 0 && !slices.ContainsFunc(items, func(item any) bool {
		patch, _ := item.(fields)
		return patch["op"] == nil || patch["path"] == nil
	})
}

// isToolFile reports whether a document is Helm's or kustomize's, which have an apiVersion and need no kind.
func isToolFile(content fields, version string) bool {
	return content["name"] != nil && content["version"] != nil || strings.HasPrefix(version, "kustomize.config.k8s.io/")
}

// isMiscased reports whether a kind is one of Pinfold's in other letters, which must not pass for another program's.
func isMiscased(kind string) bool {
	for known := range kinds.ByName {
		if strings.EqualFold(strings.TrimSpace(kind), known) {
			return true
		}
	}
	return false
}

// meansSecret reports whether a document is a slip of the keys away from a Secret. Other APIs have kinds
// such as Secret and SealedSecret of their own.
func meansSecret(kind, version string, content fields) bool {
	group, _, grouped := strings.Cut(version, "/")
	if kind == "" || grouped && group != "core" && !meansPinfold(version) {
		return false
	}
	return levenshtein.ComputeDistance(strings.ToLower(kind), "secret") <= 2 || content["stringData"] != nil && !grouped
}

// meansPinfold reports whether an apiVersion is Pinfold's, or a slip of the keys away from it.
func meansPinfold(version string) bool {
	group, _, _ := strings.Cut(strings.ToLower(version), "/")
	return strings.Contains(group, "pinfold") || levenshtein.ComputeDistance(group, v1alpha1.GroupVersion.Group) <= 2
}

func newDocument(file string, at origin, kind string, content fields, flaw string) *Document {
	metadata, _ := content["metadata"].(fields)
	d := &Document{File: file, origin: at, Key: Key{Kind: kind}}
	d.Name = d.metadataText(metadata, "name")
	d.Namespace = d.metadataText(metadata, "namespace")
	d.checkMetadata(metadata)
	if metadata["deletionTimestamp"] != nil && kind != v1alpha1.KindRevocation && flaw == "" {
		// A copy from a cluster would give what the cluster no longer does.
		flaw = "was being deleted when it was copied: remove it, or remove its metadata.deletionTimestamp"
	}
	if flaw != "" {
		d.invalid("", "", flaw)
	}
	if kind == KindSecret {
		d.readSecret(content, metadata)
		if !d.checkSecretFields(content) || flaw != "" {
			// Of a key that stands twice, either value may be the one that was meant to go.
			clear(d.entries)
			clear(d.externals)
		}
		return d
	}
	delete(content, "status")
	// Other programs' annotations may hold old copies of the spec.
	content["metadata"] = fields{"name": d.Name, "namespace": d.Namespace}
	if version, _ := content["apiVersion"].(string); version != apiVersion {
		d.invalid("apiVersion", version, "write "+apiVersion)
	}
	if kind == v1alpha1.KindGate || kind == v1alpha1.KindAPIToken || kind == v1alpha1.KindRevocation {
		d.JSON, _ = json.Marshal(content) //nolint:errchkjson // Only a number such as .inf fails, and the check below reports it.
	}
	schemas()[kind].check(d, content)
	if d.pack(content, metadata) {
		return d
	}
	d.object = kinds.ByName[kind].New()
	if err := runtime.DefaultUnstructuredConverter.FromUnstructured(content, d.object); err != nil {
		d.invalid("", "", "cannot be read as a "+kind+": compare it with the manual's example")
	}
	d.object.SetName(d.Name)
	d.object.SetLabels(ownEntries(metadata["labels"]))
	d.object.SetAnnotations(ownEntries(metadata["annotations"]))
	var created metav1.Time
	if text, ok := metadata["creationTimestamp"].(string); ok && created.UnmarshalQueryParameter(text) == nil {
		d.object.SetCreationTimestamp(created)
	}
	return d
}

// ownEntries returns the labels or annotations that are Pinfold's.
func ownEntries(value any) (own map[string]string) {
	entries, _ := value.(fields)
	for key, entry := range entries {
		if text, isText := entry.(string); isText && strings.HasPrefix(key, v1alpha1.GroupVersion.Group+"/") {
			if own == nil {
				own = map[string]string{}
			}
			own[key] = text
		}
	}
	return own
}

func (d *Document) metadataText(metadata fields, key string) string {
	if text, isText := metadata[key].(string); isText || metadata[key] == nil {
		return text
	}
	return d.origin.scalar("metadata." + key)
}

func (d *Document) checkMetadata(metadata fields) {
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		_, isText := metadata[key].(string)
		switch {
		case !slices.Contains(metadataFields, key):
			d.invalid("metadata."+key, "", "is an unknown field: "+suggest.Nearest(key, slices.Values(metadataFields), "remove it, or check its indentation"))
		case (key == "name" || key == "namespace") && !isText && metadata[key] != nil:
			d.invalid("metadata."+key, d.origin.scalar("metadata."+key), "must be a string: put it in quotes")
		}
	}
	if len(validation.IsDNS1123Subdomain(d.Name)) > 0 {
		d.invalid("metadata.name", d.Name, "must be lower-case letters, digits, dashes and dots, such as team-a")
	}
	if d.Namespace != "" && len(validation.IsDNS1123Label(d.Namespace)) > 0 {
		d.invalid("metadata.namespace", d.Namespace, "must be lower-case letters, digits and dashes, such as team-a")
	}
}

var metadataFields = []string{
	"annotations", "creationTimestamp", "deletionGracePeriodSeconds", "deletionTimestamp", "finalizers", "generateName",
	"generation", "labels", "managedFields", "name", "namespace", "ownerReferences", "resourceVersion", "selfLink", "uid",
}

func (d *Document) invalid(field, value, message string) {
	if len(d.Findings) == MaxFindings {
		// This one is about the whole object, so that what goes unreported closes no less.
		field = ""
		value = ""
		message = fmt.Sprintf("has more than %d mistakes: fix these, and check again", MaxFindings)
	}
	if !d.hopeless() {
		d.Findings = append(d.Findings, d.finding(diagnostic.Invalid, field, value, message))
	}
}

// hopeless reports whether d has more mistakes than are reported.
func (d *Document) hopeless() bool { return len(d.Findings) > MaxFindings }

// spelling returns a field's value as it is written, for as long as mistakes are reported.
func (d *Document) spelling(field string) string {
	if d.hopeless() {
		return ""
	}
	return d.origin.scalar(field)
}

// maxQuotedBytes is the longest value that a finding quotes.
const maxQuotedBytes = 200

// finding quotes no value that is long, or that stands where people put secrets by mistake.
func (d *Document) finding(class diagnostic.Class, field, value, message string) diagnostic.Diagnostic {
	sensitive := slices.ContainsFunc([]string{"hash", "password", "code", "displayprefix", "jwks", "secret", "webhook", "redis", "s3"}, func(word string) bool {
		return strings.Contains(strings.ToLower(field), word)
	})
	if sensitive || len(value) > maxQuotedBytes {
		value = ""
	}
	return diagnostic.Diagnostic{Class: class, Kind: d.Kind, Name: d.Name, Field: field, Value: value, Message: message}
}

// Readable reports whether the object can be taken as written. A Gate can be in spite of mistakes in
// its routes, as long as each says what it matches: the compiler closes just those.
func (d *Document) Readable() bool {
	gate, isGate := d.object.(*v1alpha1.Gate)
	if isGate && slices.ContainsFunc(gate.Spec.Routes, func(route v1alpha1.Route) bool { return route.Match == "" }) {
		return false
	}
	return !slices.ContainsFunc(d.Findings, func(finding diagnostic.Diagnostic) bool {
		return finding.Class == diagnostic.Invalid && (!isGate || !strings.HasPrefix(finding.Field, "spec.routes["))
	})
}

// Locate returns a finding about d with its place in the file.
func (d *Document) Locate(finding diagnostic.Diagnostic) Problem {
	return Problem{File: d.File, FileLine: d.origin.lineWithin(finding.Field, finding.Line), Diagnostic: finding}
}

// Invalid returns an error about one of d's fields, with its place in the file.
func (d *Document) Invalid(field, message string) Problem {
	return d.Locate(d.finding(diagnostic.Invalid, field, "", message))
}
