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

// KindSecret is the only built-in Kubernetes kind that is read from policy files.
const KindSecret = "Secret"

var apiVersion = v1alpha1.GroupVersion.String()

// Key identifies an object. Namespace is as written in the file, so it may be empty.
type Key struct {
	Kind, Namespace, Name string
}

// Document is one object of a file. It does not change once it is read.
type Document struct {
	Key

	File string
	// Findings are the mistakes that the API server would report. If any is Invalid, the object holds only as much as could be read.
	Findings []diagnostic.Diagnostic
	// JSON is the object as written. It is set only for Gates, APITokens and Revocations, whose last good versions pinfold run keeps.
	JSON []byte

	origin origin
	// object is nil for a Secret, whose content is in entries, and for a PathGrant whose spec is in packed.
	object    metav1.Object
	packed    string
	entries   map[string][]byte
	externals map[string]external
	labelled  bool
}

// readValue reads one decoded document, or one item of a List, and skips other programs' manifests. flaw describes a mistake that the
// parser has already found in the value, or is empty.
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

// isJSONPatch reports whether a document is a list of JSON patches, such as kustomize keeps beside its manifests.
func isJSONPatch(value any) bool {
	items, _ := value.([]any)
	return len(items) > 0 && !slices.ContainsFunc(items, func(item any) bool {
		patch, _ := item.(fields)
		return patch["op"] == nil || patch["path"] == nil
	})
}

// isToolFile reports whether a document is a Helm Chart.yaml or a kustomization, which have an apiVersion but need no kind.
func isToolFile(content fields, version string) bool {
	return content["name"] != nil && content["version"] != nil || strings.HasPrefix(version, "kustomize.config.k8s.io/")
}

// isMiscased reports whether a kind is one of Pinfold's in the wrong letter case. It must not be skipped as another program's kind.
func isMiscased(kind string) bool {
	for known := range kinds.ByName {
		if strings.EqualFold(strings.TrimSpace(kind), known) {
			return true
		}
	}
	return false
}

// meansSecret reports whether a document looks like a mistyped Secret. It ignores other API groups, which have their own kinds with names
// such as Secret and SealedSecret.
func meansSecret(kind, version string, content fields) bool {
	group, _, grouped := strings.Cut(version, "/")
	if kind == "" || grouped && group != "core" && !meansPinfold(version) {
		return false
	}
	return levenshtein.ComputeDistance(strings.ToLower(kind), "secret") <= 2 || content["stringData"] != nil && !grouped
}

// meansPinfold reports whether an apiVersion is Pinfold's, or looks like a mistyping of Pinfold's.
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
		// An object copied from a cluster during its deletion would grant access that the cluster no longer grants.
		flaw = "was being deleted when it was copied: remove it, or remove its metadata.deletionTimestamp"
	}
	if flaw != "" {
		d.invalid("", "", flaw)
	}
	if kind == KindSecret {
		d.readSecret(content, metadata)
		if !d.checkSecretFields(content) || flaw != "" {
			// The entries cannot be trusted. If a key is repeated, for example, either value may be the one that was meant to be deleted.
			clear(d.entries)
			clear(d.externals)
		}
		return d
	}
	delete(content, "status")
	// Drop the other metadata, because other programs' annotations may hold old copies of the spec.
	content["metadata"] = fields{"name": d.Name, "namespace": d.Namespace}
	if version, _ := content["apiVersion"].(string); version != apiVersion {
		d.invalid("apiVersion", version, "write "+apiVersion)
	}
	if kind == v1alpha1.KindGate || kind == v1alpha1.KindAPIToken || kind == v1alpha1.KindRevocation {
		d.JSON, _ = json.Marshal(content) //nolint:errchkjson // Only a number such as .inf fails, and the check below reports it.
	}
	schemas()[kind].check(d, content)
	if packed := d.pack(content, metadata); packed {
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

// ownEntries returns the labels or annotations whose keys begin with pinfold.dev/.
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
		// The last finding is about the whole object, so that the mistakes which go unreported still make their fields invalid.
		field = ""
		value = ""
		message = fmt.Sprintf("has more than %d mistakes: fix these, and check again", MaxFindings)
	}
	if !d.hopeless() {
		d.Findings = append(d.Findings, d.finding(diagnostic.Invalid, field, value, message))
	}
}

// hopeless reports whether d has more than MaxFindings mistakes, after which no more are looked for.
func (d *Document) hopeless() bool { return len(d.Findings) > MaxFindings }

// spelling returns a field's value as it is written in the file, or "" once d has too many mistakes to report.
func (d *Document) spelling(field string) string {
	if d.hopeless() {
		return ""
	}
	return d.origin.scalar(field)
}

// maxQuotedBytes is the longest value that a finding quotes.
const maxQuotedBytes = 200

// finding builds a diagnostic about d. It omits the value if that is long, or if the field is one where people paste secrets by mistake.
func (d *Document) finding(class diagnostic.Class, field, value, message string) diagnostic.Diagnostic {
	sensitive := slices.ContainsFunc([]string{"hash", "password", "code", "displayprefix", "jwks", "secret", "webhook", "redis", "s3"}, func(word string) bool {
		return strings.Contains(strings.ToLower(field), word)
	})
	if sensitive || len(value) > maxQuotedBytes {
		value = ""
	}
	return diagnostic.Diagnostic{Class: class, Kind: d.Kind, Name: d.Name, Field: field, Value: value, Message: message}
}

// Readable reports whether the object can be used as written. A Gate is readable in spite of mistakes in its routes, as long as every route
// has a match and its additionalMatches are a list, because the compiler closes only the patterns of the invalid routes.
func (d *Document) Readable() bool {
	gate, isGate := d.object.(*v1alpha1.Gate)
	if isGate && slices.ContainsFunc(gate.Spec.Routes, func(route v1alpha1.Route) bool { return route.Match == "" }) {
		return false
	}
	return !slices.ContainsFunc(d.Findings, func(finding diagnostic.Diagnostic) bool {
		isWithinRoute := isGate && strings.HasPrefix(finding.Field, "spec.routes[") && !strings.HasSuffix(finding.Field, ".additionalMatches")
		return finding.Class == diagnostic.Invalid && !isWithinRoute
	})
}

// Locate adds the file and line to a finding about d.
func (d *Document) Locate(finding diagnostic.Diagnostic) Problem {
	return Problem{File: d.File, FileLine: d.origin.lineWithin(finding.Field, finding.Line), Diagnostic: finding}
}

// Invalid returns an Invalid problem about one of d's fields, with its file and line.
func (d *Document) Invalid(field, message string) Problem {
	return d.Locate(d.finding(diagnostic.Invalid, field, "", message))
}
