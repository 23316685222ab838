package policy

import (
	"maps"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// checkTemplate parses a template that stands outside any each.
func (r *routeCompiler) checkTemplate(at field, text v1alpha1.Template) template.Template {
	return r.checkItemTemplate(at, text, false)
}

func (r *routeCompiler) checkItemTemplate(at field, text v1alpha1.Template, underEach bool) template.Template {
	parsed, err := template.Parse(string(text))
	if err != nil {
		at.invalid(string(text), "%v", err)
	}
	for _, ref := range parsed.Refs() {
		r.checkRef(at, string(text), ref, underEach)
	}
	return parsed
}

// checkRef reports a reference that no request to this route could fill.
func (r *routeCompiler) checkRef(at field, value string, ref template.Ref, underEach bool) {
	if ref.Subscripted() {
		r.compiled.Require(bundle.SubscriptedNames)
	}
	switch _, isWildcard := r.pattern.Index(ref.Name); {
	case ref.Source == template.Body:
		r.compiled.ReadsBody = true
	case ref.Source == template.Path && !isWildcard:
		at.invalid(value, "$(%s) needs a wildcard {%s} in %q: add it, or read the value from elsewhere", ref, ref.Name, r.spec.Match)
	case ref.Source == template.Item && !underEach:
		at.invalid(value, "$(%s) needs each, which names the list: add it", ref)
	case ref.Source == template.Upload && !within(at.path, r.at.child("tus").path):
		at.invalid(value, "$(%s) is the metadata of a tus upload: read it under tus", ref)
	case ref.Source == template.Header && r.gate.setsRequestHeader(ref.Name):
		at.invalid(value, "$(%s) is among the Gate's requestHeaders, so the app would get another value than was checked: rename one", ref)
	case ref.Source == template.User && ref.Name != "sub":
		at.invalid(value, "$(%s) is not known to a route: write $(user.sub)", ref)
	case ref.Source == template.User && r.nameless():
		at.invalid(value, "$(%s) needs a signed-in caller: take public and webhook out of accept", ref)
	case ref.Source == template.User && r.accepts(v1alpha1.CredentialShare):
		at.invalid(value, "$(%s) needs a signed-in caller: take share out of accept", ref)
	case r.isRemovedSelector(ref):
		at.warn(value, "$(%s) is a workspace selector, so for an API token it is checked and then kept from the app: read another value", ref)
	}
}

func (r *routeCompiler) isRemovedSelector(ref template.Ref) bool {
	takesTokens := r.accepts(v1alpha1.CredentialToken) || r.accepts(v1alpha1.CredentialAgency)
	return takesTokens && slices.ContainsFunc(r.gate.config.WorkspaceSelectors, func(selector bundle.Location) bool {
		return ref.Source == template.Query && ref.Name == selector.Query || ref.Source == template.Header && ref.Name == selector.Header
	})
}

// checkEach reports an each that is no list, or whose items nothing reads.
func (r *routeCompiler) checkEach(at field, text v1alpha1.Template, readers ...template.Template) {
	each := r.checkTemplate(at, text)
	if len(each) == 0 {
		return
	}
	if ref := each.Last(); len(each) > 1 || ref == nil || ref.HasDefault || ref.Source != template.Body && ref.Source != template.Query {
		at.invalid(string(text), "must be one list, such as $(body.keys), $(body) or $(query.key)")
	} else if !slices.ContainsFunc(readers, func(t template.Template) bool { return t.Reads(template.Item) }) {
		at.invalid(string(text), "no item of the list is checked: use $(item) or $(item.NAME) beside it")
	}
}

// checkMethods reports a route that lets every method through on the strength of a grant to read.
func (r *routeCompiler) checkMethods() {
	changes := func(file v1alpha1.FileCheck) bool {
		return file.Operation == v1alpha1.OperationWrite || file.Operation == v1alpha1.OperationDelete
	}
	if len(r.pattern.Segments) > 0 && r.pattern.Method == "" && len(r.spec.Files) > 0 && !slices.ContainsFunc(r.spec.Files, changes) {
		r.at.child("match").warn(r.spec.Match,
			"takes every method and checks only reading, so whoever may read can PUT and DELETE too: begin it with GET, and give each other method a route")
	}
}

func (r *routeCompiler) compileFiles() {
	for i, file := range r.spec.Files {
		r.compiled.Files = append(r.compiled.Files, r.compileFile(r.at.child("files").index(i), file))
		r.servesFiles = r.servesFiles || file.Operation == v1alpha1.OperationRead
		r.takesFiles = r.takesFiles || file.Operation == v1alpha1.OperationWrite
	}
}

func (r *routeCompiler) compileFile(at field, file v1alpha1.FileCheck) bundle.FileCheck {
	underEach := file.Each != ""
	bucket := r.checkItemTemplate(at.child("bucket"), file.Bucket, underEach)
	path := r.checkItemTemplate(at.child("path"), file.Path, underEach)
	filename := r.checkItemTemplate(at.child("filename"), file.Filename, underEach)
	r.checkEach(at.child("each"), file.Each, bucket, path, filename)
	r.checkBucket(at.child("bucket"), bucket)
	checkLiteralPath(at, file, path, filename)
	if file.Optional && !slices.ContainsFunc(slices.Concat(path.Refs(), filename.Refs()), template.Ref.MayBeAbsent) {
		at.child("optional").invalid("", "has no value that a request could leave out: remove it, or any default")
	}
	return bundle.FileCheck{
		Operation:      string(file.Operation),
		Bucket:         string(file.Bucket),
		Path:           string(file.Path),
		Filename:       string(file.Filename),
		Each:           string(file.Each),
		RelativeToRoot: file.RelativeToRoot,
		Optional:       file.Optional,
	}
}

// checkBucket reports a bucket that the route itself names, and the Gate does not know.
func (r *routeCompiler) checkBucket(at field, bucket template.Template) {
	if len(bucket) != 1 {
		return
	}
	id := bucket[0].Text
	if ref := bucket[0].Ref; ref != nil {
		id = ref.Default
	}
	ns := r.gate.ns
	switch {
	case id == "" || ns.resolveBucket(id, r.gate.config.Name) != nil:
	case ns.buckets[id] != nil || len(ns.aliases[id]) > 0:
		at.unresolved(id, "that FileBucket is invalid, contested or kept from this Gate by its gates: fix it")
	default:
		at.unresolved(id, "there is no such FileBucket: %s", suggest.Nearest(id, maps.Keys(ns.buckets), "apply one"))
	}
}

// checkLiteralPath reports text of the route's own that would refuse, or sign out, every caller.
func checkLiteralPath(at field, file v1alpha1.FileCheck, path, filename template.Template) {
	parsed, err := confine.Parse(sample(path))
	switch {
	case err != nil:
		at.child("path").invalid(string(file.Path), "%v", err)
	case parsed.Traversal:
		at.child("path").invalid(string(file.Path), "must not have a . or .. segment: write the path from the top of the bucket")
	case len(filename) > 0:
		if _, err := parsed.Join(sample(filename)); err != nil {
			at.child("filename").invalid(string(file.Filename), "%v", err)
		}
	}
}

// sample fills a template with defaults, and with a harmless value where there is none.
func sample(t template.Template) string {
	filled, _ := t.Fill(func(ref template.Ref) (string, error) {
		if ref.Default != "" {
			return ref.Default, nil
		}
		return "x", nil
	})
	return filled
}

func (r *routeCompiler) compileTargets() {
	for i, target := range r.spec.Targets {
		at := r.at.child("targets").index(i)
		r.checkEach(at.child("each"), target.Each, r.checkItemTemplate(at.child("id"), target.ID, target.Each != ""))
		r.compiled.Targets = append(r.compiled.Targets, bundle.TargetCheck{Type: string(target.Type), ID: string(target.ID), Each: string(target.Each)})
	}
	switch targeted := len(r.spec.Targets) > 0; {
	case targeted && r.spec.Untargeted:
		r.at.child("untargeted").invalid("", "contradicts targets: remove one of them")
	case !targeted && !r.spec.Untargeted && r.accepts(v1alpha1.CredentialAgency) && r.pattern.HasWildcard():
		r.at.child("match").invalid(r.spec.Match, "any agency token could act on whatever the wildcard names: add targets, or untargeted: true")
	}
}
