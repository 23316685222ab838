package s3

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

type gateway struct {
	// keys is nil while the Gate's key for S3 credentials is missing.
	keys    *keyring.Ring
	buckets map[string]*Bucket
	specs   map[string]bundle.S3Bucket
}

// New returns the feature that serves a Gate's S3 routes and issues S3 credentials.
func New(env *feature.Env) feature.Feature {
	keys, _ := keyring.Parse(env.Secrets[bundle.GeneratedS3Key])
	g := &gateway{keys: keys, buckets: map[string]*Bucket{}, specs: env.Gate.S3Buckets}
	for id, spec := range g.specs {
		g.buckets[id] = newBucket(spec, env.Secrets)
	}
	inUse := env.Gate.S3Buckets != nil
	protocol := feature.Handler{Authenticators: []feature.Authenticator{g.authenticate}, Files: files, Serve: g.serve, Recover: g.guide, Render: renderS3}
	protocol.Traits.StoresBodies = true
	if inUse {
		protocol.Recognizes = sigv4.Claimed
	}
	sts := feature.Handler{Authenticators: []feature.Authenticator{authenticateSTS}, Serve: g.serveSTS, Render: renderSTS}
	return feature.Feature{
		Handlers: map[string]feature.Handler{
			bundle.S3Handler:          protocol,
			bundle.S3CredentialsRoute: {Authenticators: []feature.Authenticator{feature.BearerHeader}, Serve: g.serveCredentials},
			bundle.STSRoute:           sts,
			bundle.STSRoute + "/{$}":  sts,
		},
		// PassesExpect stops Envoy from sending 100 Continue before the check. Otherwise S3 clients would mistake a refused upload for a broken connection.
		Proxy: route.ProxyNeeds{UpstreamRoutes: g.upstreamRoutes(env.Routes), PassesExpect: inUse},
	}
}

// upstreamRoutes returns the Envoy routes that send each S3 request to its bucket's store. Envoy buffers only the body of a batch delete.
func (g *gateway) upstreamRoutes(routes *route.Table) []route.UpstreamRoute {
	ids := map[route.Upstream][]string{}
	for _, id := range slices.Sorted(maps.Keys(g.buckets)) {
		if bucket := g.buckets[id]; bucket != nil {
			ids[bucket.Upstream] = append(ids[bucket.Upstream], id)
		}
	}
	stores := slices.SortedFunc(maps.Keys(ids), func(a, b route.Upstream) int { return cmp.Compare(a.Name, b.Name) })
	batch := route.Buffered{Method: http.MethodPost, Parameter: "delete", MaxBytes: maxBatchBytes}
	var upstreamRoutes []route.UpstreamRoute
	for r := range routes.All() {
		if !r.Spec.S3 {
			continue
		}
		for _, store := range stores {
			upstreamRoutes = append(upstreamRoutes, route.UpstreamRoute{Route: r, Upstream: store, Segment: r.Spec.S3Prefix, Names: ids[store], Buffered: batch})
		}
	}
	return upstreamRoutes
}
