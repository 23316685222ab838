package tus

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// bindingParameter is the query parameter that binds an upload's URL to its creator and file. Its value is B64(bucket "\n"
// path).B64(hmac). It is not a credential, and grants nothing by itself.
const bindingParameter = "pinfold_upload"

// linkParameter is the query parameter that holds the secret of a Share's link.
const linkParameter = "share"

// binder signs and verifies the bindings in upload URLs, with the Gate's ticket keys.
type binder struct{ keys *keyring.Ring }

// signed returns the text that a binding's signature covers. The colon keeps the text distinct from a ticket's payload. The text includes the
// query, because some servers take an upload's ID from the end of the whole URL.
func signed(creator *identity.Principal, urlPath, rawQuery, payload string) string {
	return fmt.Sprintf("upload:%q %q %q %q %s", creator.Subject, creator.Share, urlPath, rawQuery, payload)
}

// appQuery returns a URL's query as the app would receive it, without Pinfold's secrets.
func appQuery(c *feature.Call, at *request.URL) request.Pairs {
	return slices.DeleteFunc(slices.Clone(at.Query), c.IsSecret)
}

// linkIn returns the raw "share=..." parameter if a link authenticated the request, and otherwise "".
func linkIn(c *feature.Call) string {
	if c.Principal().Credential != identity.Share {
		return ""
	}
	for _, pair := range c.URL.Query {
		if pair.Name == linkParameter {
			return pair.Raw
		}
	}
	return ""
}

// bind returns a function that adds a binding to the Location of a new upload. If a share link authenticated the request and the Location is on
// this site, the function also adds the link's secret, because a tus client uses only the Location from then on.
func (b binder) bind(c *feature.Call) func(location string) string {
	creator := c.Principal()
	base := c.URL.Path
	file := c.Named[0]
	link := linkIn(c)
	// Copy what isOnSite needs, because the pipeline discards most of c.Policy before the app's response arrives.
	site := &feature.Call{Values: facts.Values{Request: c.Request}, Policy: &feature.Policy{Env: c.Policy.Env}}
	payload := base64.RawURLEncoding.EncodeToString([]byte(file.Bucket + "\n" + file.Path.Clean))
	return func(location string) string {
		parsed, err := url.Parse(location)
		if err != nil {
			// A Location without a binding is harmless: every request to it is refused.
			return location
		}
		path := (&url.URL{Path: base}).ResolveReference(parsed).Path
		signature := b.keys.Sign(signed(creator, path, parsed.RawQuery, payload))
		parsed.RawQuery = strings.TrimPrefix(parsed.RawQuery+"&"+bindingParameter+"="+payload+"."+signature, "&")
		if link != "" && isOnSite(site, parsed) {
			parsed.RawQuery += "&" + link
		}
		return parsed.String()
	}
}

// isOnSite reports whether a Location points to this site, however a client parses it.
func isOnSite(site *feature.Call, location *url.URL) bool {
	absolute := (&url.URL{Scheme: "http", Host: site.Request.Host, Path: "/"}).ResolveReference(location)
	host, _, err := request.ParseReference(absolute.String())
	return err == nil && site.IsOwnHost(host)
}

// open verifies the binding in an upload's URL, and returns the bound file. It fails unless the caller created the upload.
func (b binder) open(c *feature.Call, at *request.URL, operation string) (facts.File, error) {
	binding, _ := at.Query.One(bindingParameter) // A missing or repeated binding fails the check below.
	payload, signature, _ := strings.Cut(binding, ".")
	decoded, err := base64.RawURLEncoding.DecodeString(payload)
	if err != nil || !b.keys.Verify(signed(c.Principal(), at.Path, appQuery(c, at).String(), payload), signature) {
		return facts.File{}, errNotYours
	}
	bucket, text, _ := strings.Cut(string(decoded), "\n")
	path, err := confine.Parse(text)
	return facts.File{Operation: operation, Bucket: bucket, Path: path}, err
}
