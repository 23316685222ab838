package policy

import (
	"net/http"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// compileProtocol reads webdav, upload and tus, each of which finds a request's files in a way of its own.
func (r *routeCompiler) compileProtocol() {
	if spec := r.spec.WebDAV; spec != nil {
		r.compilePlace(bundle.WebDAVHandler, *spec, "")
		r.checkWebDAV()
	}
	if spec := r.spec.Upload; spec != nil {
		r.compilePlace(bundle.UploadHandler, *spec, "")
	}
	if spec := r.spec.Tus; spec != nil {
		r.compilePlace(bundle.TusHandler, spec.FilePlace, spec.Filename)
		r.checkTakesAll(r.at.child("tus"))
	}
}

func (r *routeCompiler) compilePlace(protocol string, spec v1alpha1.FilePlace, filename v1alpha1.Template) {
	at := r.at.child(protocol)
	if r.compiled.Place != nil || len(r.spec.Files) > 0 || r.spec.S3 || r.spec.Mint != nil {
		at.invalid("", "finds the files in the request itself: keep one of files, webdav, upload, tus, s3 and mint")
	}
	r.compiled.Protocol = protocol
	r.compiled.Place = new(r.compileFile(at, v1alpha1.FileCheck{Operation: v1alpha1.OperationWrite, Bucket: spec.Bucket, Path: spec.Path, Filename: filename}))
	if protocol != bundle.UploadHandler && r.compiled.ReadsBody {
		at.invalid("", "leaves the body to the app: read no $(body) value")
	}
}

// checkTakesAll reports a match that cannot take a protocol's requests, and returns its last wildcard.
func (r *routeCompiler) checkTakesAll(at field) string {
	if len(r.pattern.Segments) == 0 {
		return ""
	}
	last := r.pattern.Segments[len(r.pattern.Segments)-1]
	if last.Kind != pattern.Rest {
		at.invalid("", "needs a match that ends in a wildcard for the rest, as in /files/{path...}")
	}
	return last.Text
}

// checkWebDAV makes sure that a URL alone names a file, as a Destination must.
func (r *routeCompiler) checkWebDAV() {
	at := r.at.child("webdav")
	rest := template.Ref{Source: template.Path, Name: r.checkTakesAll(at)}
	bucket, _ := template.Parse(string(r.spec.WebDAV.Bucket)) // compilePlace has reported any mistake.
	path, _ := template.Parse(string(r.spec.WebDAV.Path))
	if slices.ContainsFunc(slices.Concat(bucket.Refs(), path.Refs()), func(ref template.Ref) bool { return ref.Source != template.Path && ref.Source != template.User }) {
		at.invalid("", "may read only the URL's path and $(user.sub): remove the other value")
	} else if last := path.Last(); at.valid() && (last == nil || *last != rest) {
		at.child("path").invalid(string(r.spec.WebDAV.Path), "must end with the last wildcard of match, as in $(path.path)")
	}
}

// compileAppFields closes, for the first release, a route that has any field which came with Apps.
func (r *routeCompiler) compileAppFields() {
	if spec := r.spec.SendRoots; spec != nil {
		at := r.at.child("sendRoots.bucket")
		r.checkBucket(at, r.checkTemplate(at, spec.Bucket))
		r.compiled.SendRoots = string(spec.Bucket)
	}
	if mint := r.spec.Mint; mint != nil {
		r.compiled.MintForTicketOnly = mint.ForTicketOnly
		if mint.Method != http.MethodGet {
			r.compiled.MintMethod = mint.Method
		}
	}
	bySession := r.accepts(v1alpha1.CredentialSession)
	if bySession && r.gate.sessions() == nil {
		r.at.child("accept").warn("session", "nobody has one unless the Gate has sessions: add that, or take it out")
	}
	c := &r.compiled
	c.NeedsRole = r.spec.Role != ""
	c.TakesBasic = r.accepts(v1alpha1.CredentialToken) && (r.spec.WebDAV != nil || r.gate.spec.Identity.BasicAuth)
	optional := slices.ContainsFunc(r.spec.Files, func(file v1alpha1.FileCheck) bool { return file.Optional })
	if optional || bySession || c.TakesBasic || c.MintForTicketOnly || c.Protocol+c.SendRoots+c.MintMethod+r.spec.OnViolation != "" {
		c.Require(bundle.Apps)
	}
}

// restrictsApps reports whether the first release would pass what this Gate refuses, removes or adds.
func (g *gateCompiler) restrictsApps() bool {
	readsClaims := func(issuer bundle.Issuer) bool { return issuer.RequiredClaims != nil || issuer.RolesFromKeys }
	c := &g.config
	return c.CheckEveryOrigin || c.StripJWT || len(c.RequestHeaders)+len(c.ResponseHeaders) > 0 || slices.ContainsFunc(c.Issuers, readsClaims)
}

func (g *gateCompiler) checkRoutes() []builtInRoute {
	if g.spec.PathCheck == nil {
		return nil
	}
	return []builtInRoute{{match: bundle.CheckRoute, readsBody: true, asksCustom: true, requires: bundle.Apps, rule: rule{Accept: []string{"token", "user"}, ScopeByFiles: true}}}
}
