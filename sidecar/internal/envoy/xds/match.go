package xds

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"

	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"
	matcherv3 "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// matchRoute returns Envoy's match for a route. With TakesBareFolder, a route such as /dav/{path...} also matches /dav.
func matchRoute(r *route.Route) *routev3.RouteMatch {
	m := match(r.Pattern)
	if top, isFolder := strings.CutSuffix(m.GetSafeRegex().GetRegex(), "/.*"); isFolder && r.Traits.TakesBareFolder {
		m.GetSafeRegex().Regex = top + "(?:/.*)?"
	}
	return m
}

func match(p pattern.Pattern) *routev3.RouteMatch {
	m := &routev3.RouteMatch{PathSpecifier: &routev3.RouteMatch_SafeRegex{SafeRegex: &matcherv3.RegexMatcher{Regex: pathExpression(p)}}}
	if !p.Selector.IsZero() {
		m.Headers = append(m.Headers, headerIs(":path", matching(selectorExpression(p.Selector))))
	}
	if p.Method == "" {
		return m
	}
	method := exactly(p.Method)
	if p.Method == http.MethodGet {
		method = matching("GET|HEAD")
	}
	m.Headers = append(m.Headers, headerIs(":method", method))
	return m
}

// also wraps newMatch, so that each match it builds has one more header condition.
func also(newMatch func() *routev3.RouteMatch, header *routev3.HeaderMatcher) func() *routev3.RouteMatch {
	return func() *routev3.RouteMatch {
		m := newMatch()
		m.Headers = append(m.Headers, header)
		return m
	}
}

func headerIs(name string, value *matcherv3.StringMatcher) *routev3.HeaderMatcher {
	return &routev3.HeaderMatcher{Name: name, HeaderMatchSpecifier: &routev3.HeaderMatcher_StringMatch{StringMatch: value}}
}

func exactly(text string) *matcherv3.StringMatcher {
	return &matcherv3.StringMatcher{MatchPattern: &matcherv3.StringMatcher_Exact{Exact: text}}
}

func matching(expression string) *matcherv3.StringMatcher {
	return &matcherv3.StringMatcher{MatchPattern: &matcherv3.StringMatcher_SafeRegex{SafeRegex: &matcherv3.RegexMatcher{Regex: expression}}}
}

const wildcardExpression = "[^/]+"

// pathExpression returns a regular expression for every percent-encoded spelling of the paths that p matches.
func pathExpression(p pattern.Pattern) string {
	var expression strings.Builder
	for _, segment := range p.Segments {
		expression.WriteByte('/')
		switch segment.Kind {
		case pattern.Wildcard:
			expression.WriteString(wildcardExpression)
		case pattern.Rest:
			expression.WriteString(".*")
		case pattern.Literal:
			expression.WriteString(textExpression(segment.Text))
		}
	}
	return expression.String()
}

// selectorExpression returns a regular expression for every path and query that fits a selector.
func selectorExpression(s pattern.Selector) string {
	rest := `(?:[=&].*)?`
	if s.Value != "" {
		rest = "=" + textExpression(s.Value) + `(?:&.*)?`
	}
	return `[^?]*\?(?:.*&)?` + textExpression(s.Name) + rest
}

// textExpression returns a regular expression for every percent-encoded spelling of text.
func textExpression(text string) string {
	var expression strings.Builder
	for _, r := range text {
		escaped := strings.ReplaceAll(fmt.Sprintf(" % X", string(r)), " ", "%")
		fmt.Fprintf(&expression, "(?:%s|(?i:%s))", regexp.QuoteMeta(string(r)), escaped)
	}
	return expression.String()
}
