package policy

import (
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// checkMethods warns of a route that matches every method but checks only read access. Such a route lets readers PUT and DELETE too.
func (r *routeCompiler) checkMethods() {
	changes := func(file v1alpha1.FileCheck) bool {
		return file.Operation == v1alpha1.OperationWrite || file.Operation == v1alpha1.OperationDelete
	}
	if len(r.pattern.Segments) > 0 && r.pattern.Method == "" && len(r.spec.Files) > 0 && !slices.ContainsFunc(r.spec.Files, changes) {
		r.matchAt.warn(r.match,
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
	for _, segment := range r.pattern.Segments {
		if _, isWildcard := r.pattern.Index(segment.Text); isWildcard && strings.Contains(string(file.Path), "{"+segment.Text) {
			at.child("path").warn(string(file.Path), "has a wildcard as plain text, so the same path is checked for every request: write $(path.%s)", segment.Text)
		}
	}
	checkOptional(at, file.Optional, slices.Concat(path, filename))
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

// checkBucket reports a bucket name that matches no usable FileBucket at the Gate. It checks only a literal name or a template's default.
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

// checkLiteralPath reports illegal literal text in a path or filename template. Such text would get every caller refused or signed out.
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

// sample fills each reference in a template with its default, or with a harmless value if it has no default.
func sample(t template.Template) string {
	filled, _ := t.Fill(func(ref template.Ref) (string, error) {
		if ref.Default != "" {
			return ref.Default, nil
		}
		return "x", nil
	})
	return filled
}
