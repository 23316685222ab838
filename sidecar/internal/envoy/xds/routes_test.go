package xds

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"
	extauthzv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/ext_authz/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extauthz"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extproc"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

func matchesWhole(expression, text string) bool {
	return regexp.MustCompile("^(?:" + expression + ")$").MatchString(text)
}

func TestPathExpressionMatchesWhatThePatternDoes(t *testing.T) {
	paths := []string{"/", "/a.b", "/aXb", "/A.b", "/%61%2eb", "/a%2Eb/", "/a.b/c", "/a.b/c/", "/a.b/c/d", "/%C3%a9%20+", "/%C3%A9%20%2b", "/%C3%A9%20%20"}
	for _, text := range []string{"/", "/{$}", "/a.b", "/a.b/", "/a.b/{$}", "/a.b/{x}", "/{x}/c/{rest...}", "/é%20+"} {
		p, err := pattern.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range paths {
			url, err := request.ParseURL(path)
			if err != nil {
				t.Fatal(err)
			}
			if got, want := matchesWhole(pathExpression(p), path), p.Matches("GET", url.Segments); got != want {
				t.Errorf("%s on %s: the expression says %v, and the pattern %v", text, path, got, want)
			}
		}
	}
}

// handlingOf describes the first route that Envoy would match.
func handlingOf(t *testing.T, routes []*routev3.Route, method, path string, sized bool) string {
	t.Helper()
	fails := func(header *routev3.HeaderMatcher) bool {
		if header.GetName() == "content-length" {
			return !sized
		}
		value := map[string]string{":method": method, ":path": path}[header.GetName()]
		matches := header.GetStringMatch().GetExact() == value || matchesWhole(header.GetStringMatch().GetSafeRegex().GetRegex(), value)
		return matches == header.GetInvertMatch()
	}
	for _, r := range routes {
		m := r.GetMatch()
		if m.GetPrefix() != "/" && !matchesWhole(m.GetSafeRegex().GetRegex(), path) || slices.ContainsFunc(m.GetHeaders(), fails) {
			continue
		}
		var perRoute extauthzv3.ExtAuthzPerRoute
		if err := r.GetTypedPerFilterConfig()[wellknown.HTTPExternalAuthorization].UnmarshalTo(&perRoute); err != nil {
			t.Fatal(err)
		}
		check := perRoute.GetCheckSettings()
		description := fmt.Sprint(check.GetContextExtensions()[extauthz.ContextBody], " ", check.GetWithRequestBody().GetMaxRequestBytes())
		if _, enabled := r.GetTypedPerFilterConfig()[extproc.FilterName]; enabled && check.GetContextExtensions()[extauthz.ContextWatch] == extauthz.WatchOn {
			description += " watched"
		}
		if len(r.GetRoute().GetUpgradeConfigs()) > 0 {
			description += " websocket"
		}
		return description
	}
	return "no route"
}

func TestEnvoyBuffersOnlyWhereItMust(t *testing.T) {
	yaml := policytest.WithRoutes(t, policytest.Library, `{match: GET /recordings/index}`, `{match: POST /small, maxBodyBytes: 10}`)
	routes := map[string][]*routev3.Route{}
	for _, mode := range []string{"Enforce", "Shadow"} {
		gate := &policytest.Compile(t, policytest.Edit(t, yaml, "spec:\n", "spec:\n  mode: "+mode+"\n")).Bundle.Data.Gate
		table, _, err := wiring.Describe(gate, nil)
		if err != nil {
			t.Fatal(err)
		}
		configuration := routeConfiguration(Addresses{}, gate, table, nil)
		if err := configuration.ValidateAll(); err != nil {
			t.Fatal(err)
		}
		routes[mode] = configuration.GetVirtualHosts()[0].GetRoutes()
	}
	for sent, want := range map[string]string{
		"Enforce POST /zip sized":              "buffered 1048577",
		"Enforce POST /_pinfold/tickets sized": "buffered 65537",
		"Enforce POST /loans/1 sized":          "streamed 0",
		"Enforce POST /loans/1 chunked":        "buffered 1048577",
		"Enforce POST /small chunked":          "buffered 11",
		"Enforce PUT /shelf/scans/a/b chunked": "streamed 0 watched",
		"Enforce HEAD /recordings/1 sized":     "streamed 0 watched websocket",
		"Enforce GET /recordings/index sized":  "streamed 0",
		"Shadow POST /small chunked":           "buffered 11 websocket",
	} {
		words := strings.Fields(sent)
		if got := handlingOf(t, routes[words[0]], words[1], words[2], words[3] == "sized"); got != want {
			t.Errorf("%s: got %q, want %q", sent, got, want)
		}
	}
}

func TestEnvoyHandlesAProtocolsRequestsAsTheSidecarRoutesThem(t *testing.T) {
	gate := &policytest.Compile(t, policytest.Object("Gate", "drive", `{routes: [
		{match: '/dav/{path...}', accept: [token], webdav: {bucket: homes, path: $(path.path)}}, {match: GET /dav, accept: [public]},
		{match: '/tus/{id...}', accept: [token], tus: {bucket: homes, path: $(upload.folder)}}, {match: 'PUT /{page}', accept: [public], maxBodyBytes: 20},
		{match: /objects/, s3: true, accept: [token]}, {match: /, accept: [public]}]}`)+policytest.Object("FileBucket", "homes", "{}")).Bundle.Data.Gate
	table, _, err := wiring.Describe(gate, nil)
	if err != nil {
		t.Fatal(err)
	}
	routes := routeConfiguration(Addresses{}, gate, table, nil).GetVirtualHosts()[0].GetRoutes()
	for sent, want := range map[string]string{
		"PUT /objects/homes/a": "streamed 0 watched",
		"PUT /dav/a":           "streamed 0 watched",
		"GET /dav/a":           "streamed 0",
		"PROPFIND /dav":        "buffered 65537",
		"GET /dav":             "buffered 1048577",
		"POST /tus":            "streamed 0 watched",
		"PUT /tus":             "buffered 21",
		"PUT /dav":             "buffered 21",
	} {
		method, path, _ := strings.Cut(sent, " ")
		if got := handlingOf(t, routes, method, path, false); got != want {
			t.Errorf("%s: got %q, want %q", sent, got, want)
		}
	}
}

func TestAuthorizationFilterFailsClosed(t *testing.T) {
	filter := authorizationFilter()
	if filter.GetFailureModeAllow() || filter.GetClearRouteCache() || filter.GetStatusOnError().GetCode() != 503 || !filter.GetEncodeRawHeaders() {
		t.Errorf("the filter is %v", filter)
	}
	if watch := watchFilter(); watch.GetFailureModeAllow() || watch.GetProcessingMode().GetResponseBodyMode() != 0 || watch.GetProcessingMode().GetRequestBodyMode() != 0 {
		t.Errorf("the filter that watches is %v", watch)
	}
}

func TestNoTimerEndsWhatAClientOrAppStillUses(t *testing.T) {
	if timeout := connectionManager(&bundle.Gate{}, false).GetStreamIdleTimeout(); timeout == nil || timeout.AsDuration() != 0 {
		t.Errorf("a download that pauses for %v is cut", timeout)
	}
	if appIdleTimeout >= 2*time.Second {
		t.Errorf("gunicorn closes an idle connection before Envoy does, after %v", appIdleTimeout)
	}
}
