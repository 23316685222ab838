package xds

import (
	"fmt"
	"html"
	"net/http"
	"slices"

	accesslogv3 "github.com/envoyproxy/go-control-plane/envoy/config/accesslog/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	celv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/access_loggers/filters/cel/v3"
	hcmv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extproc"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// localReplies rewrites each error that Envoy generates itself into the sidecar's JSON format, or into a page. The first matching mapper wins.
func localReplies(gate *bundle.Gate) *hcmv3.LocalReplyConfig {
	withStatus := func(comparison string) string {
		return fmt.Sprintf("response.code %s && !(response.code_details in ['ext_authz_denied', '%s'])", comparison, extproc.RefusalDetails)
	}
	malformed := func(message string) *response.Refusal {
		return response.Refuse(http.StatusBadRequest, response.CodeValidation, message)
	}
	mappers := slices.Concat(
		reply("response.code_details == 'ext_authz_error' || response.code_details.startsWith('ext_proc_error')", response.Internal),
		reply("response.code_details.contains('overload') || response.code_details == 'stream_idle_timeout'",
			response.Unavailable("The proxy is short of memory. Try again in a moment.")),
		reply("response.code_details == 'upgrade_failed'", malformed("This route takes no upgrade. WebSockets need a route with stream: true.")),
		reply("response.code_details == 'query_missing_content_type'", malformed("A QUERY request needs a Content-Type. Send one.")),
		reply(withStatus("== 400"), malformed(
			"The request is not valid HTTP. Percent-encode spaces, # and other scripts in its URL, and check its Host, Content-Length and other headers.")),
		reply(withStatus("== 404"), response.NotFound),
		reply(withStatus("== 413"), response.TooLarge("The body is too large. Send less or, for an upload, send Content-Length.")),
		reply(withStatus("== 431"), response.HeadersTooLarge),
		reply(withStatus("== 501"), malformed("The Transfer-Encoding is not known here. Send chunked, or Content-Length.")),
		reply(withStatus("== 502"), response.Unavailable("The app's answer is not valid HTTP/1.1, or its headers are too large. Tell an administrator.")),
		reply(withStatus("== 503"), response.Unavailable("The app did not answer. Try again later.")),
		reply(withStatus(">= 500"), response.Internal),
		reply(withStatus(">= 400"), malformed("The request is not valid HTTP, or its headers took too long to arrive.")),
	)
	// A request that Envoy cannot parse has no route, so each mapper must add the Gate's response headers itself.
	headers, _ := responseHeaders(gate)
	for _, mapper := range mappers {
		mapper.HeadersToAdd = headers
	}
	return &hcmv3.LocalReplyConfig{Mappers: mappers}
}

// isNavigation is request.Request.IsNavigation, written in CEL.
const isNavigation = "request.method == 'GET' && ('sec-fetch-mode' in request.headers ? request.headers['sec-fetch-mode'] == 'navigate' : " +
	"'accept' in request.headers && request.headers['accept'].contains('text/html'))"

// outagePage takes a refusal's message and code. It does not name the site, because Envoy drains its connections whenever a reply changes.
const outagePage = `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>This site is not available</title>
<body style="font-family: system-ui, sans-serif; max-width: 30rem; margin: 4rem auto; padding: 0 1rem">
<h1>This site is not available</h1>
<p>%s</p>
<p><code>%s</code></p>
`

// reply returns the mappers that answer with a refusal when condition holds. For an outage, a person in a browser gets a page.
func reply(condition string, refusal *response.Refusal) []*hcmv3.ResponseMapper {
	asJSON := newMapper(condition, refusal.Status, "application/json", string(refusal.Response().Body))
	if refusal.Status < http.StatusInternalServerError {
		return []*hcmv3.ResponseMapper{asJSON}
	}
	page := fmt.Sprintf(outagePage, html.EscapeString(refusal.Message), refusal.Code)
	asPage := newMapper("("+condition+") && "+isNavigation, refusal.Status, "text/html; charset=utf-8", page)
	return []*hcmv3.ResponseMapper{asPage, asJSON}
}

func newMapper(condition string, status int, contentType, body string) *hcmv3.ResponseMapper {
	inline := func(text string) *corev3.DataSource {
		return &corev3.DataSource{Specifier: &corev3.DataSource_InlineString{InlineString: text}}
	}
	return &hcmv3.ResponseMapper{
		Filter: &accesslogv3.AccessLogFilter{FilterSpecifier: &accesslogv3.AccessLogFilter_ExtensionFilter{ExtensionFilter: &accesslogv3.ExtensionFilter{
			Name:       "envoy.access_loggers.extension_filters.cel",
			ConfigType: &accesslogv3.ExtensionFilter_TypedConfig{TypedConfig: packed(&celv3.ExpressionFilter{Expression: condition})},
		}}},
		StatusCode: wrapperspb.UInt32(uint32(status)), //nolint:gosec // An HTTP status has three digits.
		Body:       inline(body),
		BodyFormatOverride: &corev3.SubstitutionFormatString{
			Format:      &corev3.SubstitutionFormatString_TextFormatSource{TextFormatSource: inline("%LOCAL_REPLY_BODY%")},
			ContentType: contentType,
		},
	}
}
