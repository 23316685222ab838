package policy

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
)

// checkedS3Store is a FileBucket's spec.s3, with the usable Secret entries that it refers to.
type checkedS3Store struct {
	bucket  bundle.S3Bucket
	secrets bundle.Secrets
}

func (ns *namespace) checkS3Store(at field, object *v1alpha1.FileBucket) *checkedS3Store {
	spec := object.Spec.S3
	if spec == nil {
		return nil
	}
	store := &checkedS3Store{secrets: bundle.Secrets{}}
	entry := func(key string) bundle.SecretID {
		return ns.collectSecret(store.secrets, at.child("credentialsSecretRef"), &v1alpha1.SecretKeyRef{Name: spec.CredentialsSecretRef.Name, Key: key}, oneValue)
	}
	store.bucket = bundle.S3Bucket{
		Name: object.Name, Endpoint: strings.ToLower(strings.TrimSuffix(spec.Endpoint, "/")),
		Region: cmp.Or(spec.Region, "us-east-1"), Bucket: cmp.Or(spec.Bucket, object.Name),
		AccessKey: entry("AWS_ACCESS_KEY_ID"), SecretKey: entry("AWS_SECRET_ACCESS_KEY"),
	}
	endpoint, err := url.Parse(store.bucket.Endpoint)
	if err == nil {
		_, err = strconv.ParseUint(cmp.Or(endpoint.Port(), "80"), 10, 16)
	}
	switch {
	case err != nil || endpoint.Hostname() == "":
		at.child("endpoint").invalid("", "is not a URL: write one such as https://s3.example.com:9000")
	case spec.CASecretRef != nil && endpoint.Scheme != "https":
		at.child("caSecretRef").invalid("", "verifies nothing over plain HTTP: make the endpoint https, or remove this")
	default:
		store.bucket.CA = ns.collectSecret(store.secrets, at.child("caSecretRef"), spec.CASecretRef, certificates)
	}
	return store
}

// compileS3Stores adds each bucket's S3 store and access keys to the Gate, but only if the Gate has an S3 route that is not closed.
func (g *gateCompiler) compileS3Stores() {
	if !slices.ContainsFunc(g.config.Routes, func(route bundle.Route) bool { return route.S3 && route.Open() }) {
		return
	}
	g.config.S3Buckets = map[string]bundle.S3Bucket{}
	for id, bucket := range g.ns.bucketIndex(g.config.Name) {
		if store := g.ns.buckets[bucket.Name].store; store != nil && !strings.Contains(id, "/") {
			g.config.S3Buckets[id] = store.bucket
			maps.Copy(g.secrets, store.secrets)
		}
	}
}

func (r *routeCompiler) compileS3() {
	if !r.spec.S3 {
		return
	}
	r.compiled.S3 = true
	r.hasHandler = true
	r.servesFiles = true
	r.takesFiles = true
	r.needUser(true, userField{name: "s3", linkSuffices: true})
	// Count the segments before the bucket's name: the match's leading literal segments, stopping early at one that names an S3 bucket.
	for _, segment := range r.pattern.Segments {
		bucket := r.gate.ns.resolveBucket(segment.Text, r.gate.config.Name)
		if segment.Kind != pattern.Literal || segment.Text == "" || bucket != nil && bucket.store != nil {
			break
		}
		r.compiled.S3Prefix++
	}
}

func (r *routeCompiler) checkS3() {
	if r.spec.S3 && (len(r.spec.Files) > 0 || r.spec.Mint != nil) {
		r.at.child("s3").invalid("", "finds the files in the S3 request itself: remove files and mint")
	}
	if r.spec.S3 && !r.acceptsUserless() && !r.accepts(v1alpha1.CredentialUser) && !r.accepts(v1alpha1.CredentialToken) {
		r.at.child("s3").invalid("", "takes only credentials that a user or a token has fetched: add one of those to accept")
	}
}

func (g *gateCompiler) s3Routes() []builtInRoute {
	g.compileS3Stores()
	if g.config.S3Buckets == nil {
		return nil
	}
	fetch := rule{Accept: []string{"token", "user"}, Scope: "read"}
	return []builtInRoute{
		{match: bundle.S3CredentialsRoute, rule: fetch},
		{match: bundle.STSRoute, rule: fetch, readsBody: true},
		// Some S3 clients add a slash to the endpoint that they are given.
		{match: bundle.STSRoute + "/{$}", rule: fetch, readsBody: true},
	}
}
