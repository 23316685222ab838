package envoylint_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/envoylint"
)

// safe is a configuration with no findings. Its comments mark the places where test cases insert a setting.
const safe = `
admin: {address: {socket_address: {address: 127.0.0.1}}}
static_resources:
  listeners:
    - filter_chains:
        - filters:
            - typed_config:
                access_log: [{typed_config: {log_format: {text_format_source: {inline_string: "%PATH(NQ)%"}}}}]
                route_config:
                  response_headers_to_add: [{header: {key: X-Content-Type-Options, value: nosniff}}]
                  virtual_hosts:
                    - routes:
                        - match: {prefix: /}
                          #route
                http_filters:
                  - name: check
                    #filter
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      #check
                  #after
`

// watched returns a route's settings, with context extensions and a processing mode.
func watched(extensions, mode string) string {
	return "typed_per_filter_config: {check: {check_settings: {context_extensions: {" + extensions + "}}}, watch: {overrides: {processing_mode: {" + mode + "}}}}"
}

func TestEachUnsafeSettingIsFound(t *testing.T) {
	for _, tc := range []struct{ old, with, rule string }{
		{"#check", "failure_mode_allow: false", ""},
		{"#check", "failure_mode_allow: true", "fails-open"},
		{"#check", "failureModeAllow: true", "fails-open"},
		{"#check", "shadow_mode: true", "fails-open"},
		{"#check", "clear_route_cache: true", "route-cache"},
		{"#after", `- typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua}`, "route-cache"},
		{"#check", "filter_enabled: {default_value: {numerator: 50}}", "unchecked"},
		{"#filter", "disabled: true", "unchecked"},
		{"#route", "typed_per_filter_config: {check: {disabled: true}}", "unchecked"},
		{"#route", "typed_per_filter_config: {check: {check_settings: {context_extensions: {pinfold.watch: body}}}}", "unchecked"},
		{"ext_authz.v3.ExtAuthz", "cors.v3.Cors", "unchecked"},
		{"#check", "with_request_body: {allow_partial_message: true, pack_as_bytes: true}", "partial-body"},
		{"#check", "with_request_body: {max_request_bytes: 1}", "text-body"},
		{"#route", "typed_per_filter_config: {check: {check_settings: {with_request_body: {pack_as_bytes: true}}}}", "text-body"},
		{"#route", watched("pinfold.watch: on, pinfold.response_trailer_mode: SEND", "response_trailer_mode: SEND"), ""},
		{"#route", watched("pinfold.watch: on, pinfold.response_trailer_mode: SEND", "response_header_mode: SEND"), "uncut"},
		{"#route", watched("pinfold.watch: on", "response_trailer_mode: SEND"), "uncut"},
		{"#route", watched("pinfold.watch: body, pinfold.response_trailer_mode: SEND", "request_body_mode: STREAMED, response_trailer_mode: SEND"), "unchecked"},
		{"%PATH(NQ)%", "%REQ(X-Pinfold-Assertion)%", "credential-logged"},
		{"%PATH(NQ)%", "%REQ(X-USER?AUTHORIZATION):40%", "credential-logged"},
		{"%PATH(NQ)%", "%REQ(X-ENVOY-ORIGINAL-PATH?:PATH)%", "query-logged"},
		{`log_format: {text_format_source: {inline_string: "%PATH(NQ)%"}}`, "path: /dev/stdout", "query-logged"},
		{"127.0.0.1", "0.0.0.0", "admin-exposed"},
		{"X-Content-Type-Options", "X-Other", "security-headers"},
	} {
		findings, _, err := envoylint.Lint([]byte(strings.Replace(safe, tc.old, tc.with, 1)))
		rules := ""
		for _, finding := range findings {
			rules += finding.Rule
		}
		if err != nil || rules != tc.rule {
			t.Errorf("%s: got %v and %v, want %q", tc.with, findings, err, tc.rule)
		}
	}
}

func TestHeadersThatAnIngressMaySetAreAdvice(t *testing.T) {
	config := strings.Replace(safe, "#route", "response_headers_to_add: [{header: {key: x-frame-options}}]", 1)
	findings, advice, err := envoylint.Lint([]byte(config))
	if err != nil || len(findings) > 0 || len(advice) != 1 || !strings.Contains(advice[0].Message, "lack Strict-Transport-Security, Referrer-Policy, an empty Server:") {
		t.Errorf("got %v, %v and %v", findings, advice, err)
	}
}

func TestWhatHasNoListenerIsNotCalledSafe(t *testing.T) {
	for _, config := range []string{"", "dynamic_resources: {}", "a: ["} {
		if _, _, err := envoylint.Lint([]byte(config)); err == nil {
			t.Errorf("%q passes", config)
		}
	}
}
