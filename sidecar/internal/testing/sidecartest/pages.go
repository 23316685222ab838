package sidecartest

import (
	"html"
	"net/url"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/response"
)

var markup = regexp.MustCompile(`(?s)<head>.*?</head>|<script>.*?</script>|</?(?:b|a|time)\b[^>]*>|(<[^>]*>)`)

// Text returns what a page shows, with single spaces between its words. For any other response, it returns the body.
func Text(result response.Response) string {
	if !strings.HasPrefix(result.Headers.First("content-type"), "text/html") {
		return string(result.Body)
	}
	text := markup.ReplaceAllStringFunc(string(result.Body), func(tag string) string {
		if markup.FindStringSubmatch(tag)[1] == "" {
			return ""
		}
		return " "
	})
	return strings.Join(strings.Fields(html.UnescapeString(text)), " ")
}

// Shows stops the test unless a page shows each of the texts. A text that begins with "!" must not be shown.
func (g *Gate) Shows(result response.Response, texts ...string) {
	g.T.Helper()
	for _, text := range texts {
		wanted, isBarred := strings.CutPrefix(text, "!")
		if strings.Contains(Text(result), wanted) == isBarred {
			g.T.Fatalf("want %q in: %s", text, Text(result))
		}
	}
}

// Submit posts a form to a page below /_pinfold/, and expects a page with the given status. fields is a query, with its values unescaped.
func (g *Gate) Submit(status int, page, fields string, headers ...string) response.Response {
	g.T.Helper()
	var pairs []string
	for pair := range strings.SplitSeq(fields, "&") {
		name, value, _ := strings.Cut(pair, "=")
		pairs = append(pairs, name+"="+url.QueryEscape(value))
	}
	return g.Expect(Page(status), "POST /_pinfold/"+page+" "+strings.Join(pairs, "&"), append(headers, Form, Navigation)...)
}
