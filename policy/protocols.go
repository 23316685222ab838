package policy

import (
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// This file compiles WebDAV, multipart uploads and tus. Each of these protocols has its own way to name a request's files.

func (r *routeCompiler) compileWebDAV() {
	if r.spec.WebDAV == nil {
		return
	}
	r.compilePlace(bundle.WebDAVHandler, *r.spec.WebDAV, "")
	r.checkWebDAV()
	r.servesFiles = true
	r.compiled.TakesBasic = r.accepts(v1alpha1.CredentialToken)
	r.rule.DenyOnly = true
	r.rule.ScopeByFiles = true
}

func (r *routeCompiler) compileUpload() {
	r.compileRawUpload()
	if spec := r.spec.Upload; spec != nil {
		r.compilePlace(bundle.UploadHandler, *spec, "")
		r.streamsBody = true
		r.compiled.Watched = true
	}
}

func (r *routeCompiler) compileRawUpload() {
	spec := r.spec.RawUpload
	if spec == nil {
		return
	}
	at := r.at.child("rawUpload")
	if r.spec.Upload == nil {
		at.invalid("", "is for a route that takes forms too: add upload, or write this under files")
	}
	if r.accepts(v1alpha1.CredentialTicket) {
		at.invalid("", "cannot tie a ticket to one folder: take ticket out of accept")
	}
	if values, _ := template.Parse(string(spec.Bucket + spec.Path)); values.Reads(template.Body) {
		at.invalid("", "leaves the body to the app: read no $(body) value")
	}
	r.compiled.RawPlace = new(r.compileFile(at, v1alpha1.FileCheck{Operation: v1alpha1.OperationWrite, Bucket: spec.Bucket, Path: spec.Path}))
	r.compiled.Require(bundle.QueryRoutes)
}

func (r *routeCompiler) compileTus() {
	if spec := r.spec.Tus; spec != nil {
		r.compilePlace(bundle.TusHandler, spec.FilePlace, spec.Filename)
		r.checkMatchesSubtree(r.at.child("tus"))
		r.servesFiles = true
		r.compiled.Watched = true
	}
}

func (r *routeCompiler) compilePlace(protocol string, spec v1alpha1.FilePlace, filename v1alpha1.Template) {
	at := r.at.child(protocol)
	if r.hasHandler || len(r.spec.Files) > 0 {
		at.invalid("", "finds the files in the request itself: keep one of files, webdav, upload, tus, s3 and mint")
	}
	r.hasHandler = true
	r.takesFiles = true
	r.compiled.Protocol = protocol
	r.compiled.Place = new(r.compileFile(at, v1alpha1.FileCheck{Operation: v1alpha1.OperationWrite, Bucket: spec.Bucket, Path: spec.Path, Filename: filename}))
	if protocol != bundle.UploadHandler && r.compiled.ReadsBody {
		at.invalid("", "leaves the body to the app: read no $(body) value")
	}
}

// checkMatchesSubtree returns the name of the wildcard, such as {path...}, that ends the route's match. It reports a match that has none.
func (r *routeCompiler) checkMatchesSubtree(at field) string {
	if len(r.pattern.Segments) == 0 {
		return ""
	}
	last := r.pattern.Segments[len(r.pattern.Segments)-1]
	if last.Kind != pattern.Rest {
		at.invalid("", "needs a match that ends in a wildcard for the rest, as in /files/{path...}")
	}
	return last.Text
}

// checkWebDAV checks that a URL path is enough to identify a file, because a path is all that the Destination header of COPY and MOVE gives.
func (r *routeCompiler) checkWebDAV() {
	at := r.at.child("webdav")
	rest := template.Ref{Source: template.Path, Name: r.checkMatchesSubtree(at)}
	bucket, _ := template.Parse(string(r.spec.WebDAV.Bucket)) // compilePlace has already reported any mistake in either template.
	path, _ := template.Parse(string(r.spec.WebDAV.Path))
	if slices.ContainsFunc(slices.Concat(bucket.Refs(), path.Refs()), func(ref template.Ref) bool { return ref.Source != template.Path && ref.Source != template.User }) {
		at.invalid("", "may read only the URL's path and $(user.sub): remove the other value")
	} else if last := path.Last(); at.valid() && (last == nil || *last != rest) {
		at.child("path").invalid(string(r.spec.WebDAV.Path), "must end with the last wildcard of match, as in $(path.path)")
	}
}
