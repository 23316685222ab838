package bundles

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/internal/operatorapi"
)

// maxWait limits a long poll, and so also the time until a caller is authenticated again.
const maxWait = time.Minute

// serveBundle answers at once if the caller's bundle is out of date. Otherwise it waits for a new bundle, or for the poll to time out.
func (s *Server) serveBundle(w http.ResponseWriter, r *http.Request, c caller) error {
	etag := r.Header.Get("If-None-Match")
	// A sidecar that comes from another replica may have newer policy than this replica. That is true even of a sidecar with no bundle,
	// because another replica may have told it that its Gate is gone.
	if !s.Catalog.Issued(etag) || s.Recovering() {
		if err := s.Catalog.Sync(r.Context(), c.namespace); err != nil {
			return err
		}
	}
	wait, takesDeltas := preferences(r.Header.Get("Prefer"))
	timeout := time.After(wait)
	for first := true; ; first = false {
		version, snapshot, err := s.gate(r, c)
		if err != nil {
			return err
		}
		if first && c.pod != "" {
			forwarder, _ := netip.ParseAddr(r.Header.Get(operatorapi.ForwarderHeader))
			rejection, _ := url.QueryUnescape(r.Header.Get(operatorapi.RejectionHeader))
			s.Rollout.Observe(rollout.Report{
				Gate: types.NamespacedName{Namespace: c.namespace, Name: version.Gate.Name}, Pod: c.pod,
				Revision: truncated(r.Header.Get(operatorapi.RevisionHeader), 64), Forwarder: forwarder.WithZone(""), Time: time.Now(),
				Rejection: truncated(rejection, operatorapi.MaxRejectionBytes), Capabilities: truncated(r.Header.Get(operatorapi.CapabilitiesHeader), 1024),
				ProviderProblems: truncated(r.Header.Get(operatorapi.ProviderProblemsHeader), operatorapi.MaxProviderProblemsBytes),
			})
		}
		if version.ETag != etag {
			if !takesDeltas {
				etag = ""
			}
			return writeBundle(w, version, etag)
		}
		select {
		case <-snapshot.Superseded:
		case <-r.Context().Done():
			return r.Context().Err()
		case <-timeout:
			w.Header().Set("Content-Type", operatorapi.BundleType)
			w.Header().Set("ETag", etag)
			w.WriteHeader(http.StatusNotModified)
			return nil
		}
	}
}

func truncated(text string, length int) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), length)], ""))
}

// preferences reads OPA's "Prefer: modes=snapshot,delta;wait=30".
func preferences(header string) (wait time.Duration, takesDeltas bool) {
	for preference := range strings.SplitSeq(header, ";") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(preference), "="); name {
		case "wait":
			seconds, _ := strconv.ParseUint(value, 10, 16)
			wait = min(time.Duration(seconds)*time.Second, maxWait)
		case "modes":
			takesDeltas = strings.Contains(value, "delta")
		}
	}
	return wait, takesDeltas
}

func writeBundle(w http.ResponseWriter, version *catalog.Version, from string) error {
	archive, isDelta, err := version.Archive(from)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", operatorapi.BundleType)
	w.Header().Set("ETag", version.ETag)
	w.Header().Set(operatorapi.SecretsHeader, version.SecretsVersion)
	if isDelta {
		w.Header().Set(operatorapi.DeltaHeader, "true")
	}
	_, _ = w.Write(archive) //nolint:gosec // It is an archive, not a page. A sidecar that does not get it all asks again.
	return nil
}

func (s *Server) serveSecrets(w http.ResponseWriter, r *http.Request, c caller) error {
	version, _, err := s.gate(r, c)
	if err != nil {
		return err
	}
	if r.Header.Get("If-Match") != version.SecretsVersion {
		return &failure{status: http.StatusPreconditionFailed, message: "the secrets have changed: get the bundle again"}
	}
	w.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(w).Encode(version.Secrets)
}
