package envoylint

import (
	"slices"
	"strings"
)

var advisedHeaders = []string{"Strict-Transport-Security", "X-Frame-Options", "Referrer-Policy"}

func (l *linter) securityHeaders(routes node) {
	for _, host := range routes.get("virtual_hosts").items() {
		everywhere := func(change func(node, string) bool, name string) bool {
			lacks := func(route node) bool { return !change(route, name) }
			return change(routes, name) || change(host, name) || !slices.ContainsFunc(host.get("routes").items(), lacks)
		}
		if !everywhere(adds, "X-Content-Type-Options") {
			l.report(host, "security-headers", "a browser may run an uploaded file as a page: add X-Content-Type-Options: nosniff to response_headers_to_add")
		}
		missing := slices.DeleteFunc(slices.Clone(advisedHeaders), func(name string) bool { return everywhere(adds, name) })
		if !everywhere(removes, "Server") {
			missing = append(missing, "an empty Server")
		}
		if len(missing) > 0 {
			message := "these routes lack " + strings.Join(missing, ", ") + ": add them to the Gate's responseHeaders, unless a proxy in front does"
			l.advice = append(l.advice, Finding{Line: host.Line, Rule: "security-headers", Message: message})
		}
	}
}

func adds(n node, name string) bool {
	return slices.ContainsFunc(n.get("response_headers_to_add").items(), func(option node) bool { return strings.EqualFold(option.get("header.key").text(), name) })
}

func removes(n node, name string) bool {
	return slices.ContainsFunc(n.get("response_headers_to_remove").items(), func(item node) bool { return strings.EqualFold(item.text(), name) })
}
