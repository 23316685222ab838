// Package envoylint finds settings in a user's own Envoy configuration that would defeat Pinfold's protection.
package envoylint

import (
	"cmp"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	yaml "go.yaml.in/yaml/v3"
)

// Finding is one unsafe setting.
type Finding struct {
	Line    int    `json:"line"`
	Rule    string `json:"rule"`
	Message string `json:"message"`
}

type linter struct {
	findings, advice []Finding
	// checks holds the name of each ext_authz filter.
	checks   map[string]bool
	managers int
	// authz and processor are the configurations of the last ext_authz and ext_proc filters. A route's settings override them.
	authz, processor node
}

func (l *linter) report(at node, rule, message string) {
	l.findings = append(l.findings, Finding{Line: at.Line, Rule: rule, Message: message})
}

func (l *linter) reportIfTrue(setting node, rule, message string) {
	if setting.isTrue() {
		l.report(setting, rule, message)
	}
}

// Lint checks a bootstrap, xDS resources or a config dump, in YAML or JSON. findings are unsafe settings. advice lists missing settings
// that may well be made elsewhere, such as in the Gate or an ingress.
func Lint(config []byte) (findings, advice []Finding, err error) {
	var document yaml.Node
	if err := yaml.Unmarshal(config, &document); err != nil {
		return nil, nil, err
	}
	l := &linter{findings: []Finding{}, checks: map[string]bool{}}
	root := node{&document}
	root.walk(func(n node) {
		if n.get("http_filters").present() || n.isType("HttpConnectionManager") {
			l.manager(n)
		}
	})
	if l.managers == 0 {
		return nil, nil, errors.New("it has no HTTP listener: give a bootstrap with static_resources, or the output of Envoy's /config_dump")
	}
	root.walk(func(n node) {
		l.admin(n.get("admin.address.socket_address.address"))
		l.overrides(n.get("typed_per_filter_config"))
		l.watched(n.get("typed_per_filter_config"))
		for _, log := range n.get("access_log").items() {
			l.accessLog(log)
		}
		if n.get("virtual_hosts").present() {
			l.securityHeaders(n)
		}
	})
	slices.SortStableFunc(l.findings, func(a, b Finding) int { return cmp.Compare(a.Line, b.Line) })
	return slices.Compact(l.findings), l.advice, nil
}

func (l *linter) manager(manager node) {
	l.managers++
	checked := false
	for _, filter := range manager.get("http_filters").items() {
		switch config := filter.get("typed_config"); {
		case config.isType("ExtAuthz"):
			checked = true
			l.checks[filter.get("name").text()] = true
			l.authz = config
			l.check(filter, config)
		case config.isType("ExternalProcessor"):
			l.processor = config
			l.reportIfTrue(config.get("failure_mode_allow"), "fails-open", "a stream would go on unguarded when ext_proc fails: remove failure_mode_allow")
		case checked && (config.isType("Lua") || config.isType("Wasm")):
			l.report(filter, "route-cache", "this filter can change a request, and its route, after the check: move it before ext_authz")
		}
	}
	if !checked {
		l.report(manager, "unchecked", "this listener checks no request: add an ext_authz filter before the router")
	}
}

func (l *linter) check(filter, config node) {
	l.reportIfTrue(config.get("failure_mode_allow"), "fails-open", "every request is allowed while the sidecar is down: remove failure_mode_allow")
	l.reportIfTrue(config.get("shadow_mode"), "fails-open", "refusals are not enforced: remove shadow_mode")
	l.reportIfTrue(config.get("clear_route_cache"), "route-cache", "a request can reach another route than the one that it was checked for: remove clear_route_cache")
	l.reportIfTrue(filter.get("disabled"), "unchecked", "only routes that turn the check on have it: remove disabled")
	for _, name := range []string{"filter_enabled", "filter_enabled_metadata"} {
		if at := config.get(name); at.present() && !config.get("deny_at_disable.default_value").isTrue() {
			l.report(at, "unchecked", "some requests may skip the check: remove "+name)
		}
	}
	l.body(config)
}

// body reports the settings under which ext_authz sees a different request body than the app does.
func (l *linter) body(settings node) {
	if at := settings.get("with_request_body"); at.present() && !l.authz.get("with_request_body.pack_as_bytes").isTrue() {
		l.report(at, "text-body", "the check gets ! for each byte that is not UTF-8, so Pinfold refuses a value that holds a !: "+
			"set with_request_body.pack_as_bytes on the filter, since a route's does not count")
	}
	// Pinfold's own routes buffer one byte more than the limit, so that the sidecar can refuse the body. They declare that in pinfold.body.
	if at := settings.get("with_request_body.allow_partial_message"); at.isTrue() && declared(settings, "pinfold.body") != "buffered" {
		l.report(at, "partial-body", "the check sees only the start of a large body, and Pinfold then refuses it with 503: remove allow_partial_message")
	}
}

// declared returns the value of a context extension in a route's check_settings, or "".
func declared(settings node, key string) string {
	for name, value := range settings.get("context_extensions").entries() {
		if name == key {
			return value.text()
		}
	}
	return ""
}

func (l *linter) overrides(byFilter node) {
	for name, override := range byFilter.entries() {
		inner := override.get("config")
		if !l.checks[name] && !override.isType("ExtAuthzPerRoute") {
			continue
		}
		for _, settings := range []node{override, inner} {
			l.reportIfTrue(settings.get("disabled"), "unchecked", "these requests skip the check, and the app gets their x-pinfold headers as sent: remove this, and give the Gate a public route")
			l.body(settings.get("check_settings"))
		}
	}
}

// logsQuery matches the access log's format operators that print a URL with its query.
var logsQuery = regexp.MustCompile(`(?i)%(REQ|REQUEST_HEADER)\([^)]*(:path|x-envoy-original-path)|%PATH(%|:|\((WQ|:|\)))|%QUERY_PARAM|%CEL\([^%]*request\.(path|query)`)

// logsCredential matches the format operators that print a header in which the app gets an assertion or a forwarded token.
var logsCredential = regexp.MustCompile(`(?i)%(REQ|REQUEST_HEADER)\(([^)]*\?)?(authorization|x-pinfold-assertion)[?)]`)

func (l *linter) accessLog(log node) {
	config := log.get("typed_config")
	formatted := false
	const advice = "tickets and JWTs in queries would be logged: print %PATH(NQ)% in a format of your own"
	config.walk(func(n node) {
		formatted = formatted || strings.Contains(n.Value, "%")
		if logsQuery.MatchString(n.Value) {
			l.report(n, "query-logged", advice)
		}
		if logsCredential.MatchString(n.Value) {
			l.report(n, "credential-logged", "JWTs, forwarded tokens or assertions would be logged: print %REQ(x-pinfold-subject)% instead")
		}
	})
	if config.present() && !formatted && !config.isType("TcpGrpcAccessLogConfig") {
		l.report(log, "query-logged", "by default, "+advice)
	}
}

func (l *linter) admin(address node) {
	if parsed, err := netip.ParseAddr(address.text()); address.present() && (err != nil || !parsed.IsLoopback()) {
		l.report(address, "admin-exposed", "whoever reaches the admin port can stop Envoy or change it: bind 127.0.0.1, or a pipe")
	}
}
