package cases

import (
	"encoding/base64"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/trial"
)

const formBoundary = "pinfold-case-boundary"

// request builds the step's request, without a credential.
func (s Step) request() trial.Request {
	req := trial.Request{Header: http.Header{}, Body: string(s.Body), AppStatus: s.AppAnswers}
	req.Method, req.Target, _ = strings.Cut(s.Request, " ")
	switch {
	case len(s.Form) > 0:
		req.Body = multipartBody(s.Form)
		req.Header.Set("Content-Type", "multipart/form-data; boundary="+formBoundary)
	case req.Body != "":
		req.Header.Set("Content-Type", s.Body.contentType())
	}
	if len(s.Metadata) > 0 {
		req.Header.Set("Upload-Metadata", uploadMetadata(s.Metadata))
	}
	for name, value := range s.Headers {
		req.Header.Set(name, value)
	}
	return req
}

// multipartBody builds a multipart form. Like a browser, it writes a quote in a name as %22, and does not escape backslashes.
func multipartBody(parts []string) string {
	var body strings.Builder
	quoted := strings.NewReplacer(`"`, "%22").Replace
	for _, part := range parts {
		name, value, _ := strings.Cut(part, "=")
		fmt.Fprintf(&body, "--%s\r\nContent-Disposition: form-data; name=\"%s\"", formBoundary, quoted(name))
		if filename, isFile := strings.CutPrefix(value, "@"); isFile {
			fmt.Fprintf(&body, "; filename=\"%s\"", quoted(filename))
			value = ""
		}
		fmt.Fprintf(&body, "\r\n\r\n%s\r\n", value)
	}
	return body.String() + "--" + formBoundary + "--\r\n"
}

func uploadMetadata(values map[string]string) string {
	var entries []string
	for _, key := range slices.Sorted(maps.Keys(values)) {
		entries = append(entries, key+" "+base64.StdEncoding.EncodeToString([]byte(values[key])))
	}
	return strings.Join(entries, ",")
}
