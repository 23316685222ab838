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

// bindingParameter holds B64(bucket, a line feed, path).B64(hmac). It is no credential, and opens nothing by itself.
const bindingParameter = "pinfold_upload"

// linkParameter holds the secret of a Share's link.
const linkParameter = "share"

// binder signs and verifies with the Gate's ticket keys.
type binder struct{ keys *keyring.Ring }

// creator is a user or, for whoever has its link, a Share.
type creator struct{ subject, share string }

func creatorOf(c *feature.Call) creator {
	return creator{subject: c.Principal().Subject, share: c.Principal().Share}
}

// signed has a colon, which keeps it apart from a ticket's payload. It covers the query, since some servers take
// an upload's ID from the end of the whole URL.
func signed(by creator, urlPath, rawQuery, payload string) string {
	return fmt.Sprintf("upload:%q %q %q %q %s", by.subject, by.share, urlPath, rawQuery, payload)
}

// appQuery returns what the app would get of a URL's query.
func appQuery(c *feature.Call, at *request.URL) request.Pairs {
	return slices.DeleteFunc(slices.Clone(at.Query), c.IsSecret)
}

// linkIn returns the parameter with the link that opened a request, or "".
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

// bind returns a function that binds the Location of a new upload to its creator and its file. A client sends nothing but that URL
// from then on, so one on this site also gets the link, if a link opened the request.
func (b binder) bind(c *feature.Call) func(location string) string {
	by := creatorOf(c)
	base := c.URL.Path
	file := c.Named[0]
	link := linkIn(c)
	// The Call itself loses its policy while the upload is followed.
	site := &feature.Call{Values: facts.Values{Request: c.Request}, Policy: &feature.Policy{Env: c.Policy.Env}}
	payload := base64.RawURLEncoding.EncodeToString([]byte(file.Bucket + "\n" + file.Path.Clean))
	return func(location string) string {
		parsed, err := url.Parse(location)
		if err != nil {
			// Without a binding, it opens nothing.
			return location
		}
		path := (&url.URL{Path: base}).ResolveReference(parsed).Path
		signature := b.keys.Sign(signed(by, path, parsed.RawQuery, payload))
		parsed.RawQuery = strings.TrimPrefix(parsed.RawQuery+"&"+bindingParameter+"="+payload+"."+signature, "&")
		if link != "" && isOnSite(site, parsed) {
			parsed.RawQuery += "&" + link
		}
		return parsed.String()
	}
}

// isOnSite reports whether every client would send its requests for a Location to this site.
func isOnSite(site *feature.Call, location *url.URL) bool {
	absolute := (&url.URL{Scheme: "http", Host: site.Request.Host, Path: "/"}).ResolveReference(location)
	host, _, err := request.ParseReference(absolute.String())
	return err == nil && site.IsOwnHost(host)
}

// open returns the file that an upload's URL is bound to, if the caller created it.
func (b binder) open(c *feature.Call, at *request.URL, operation string) (facts.File, error) {
	binding, _ := at.Query.One(bindingParameter) // Without just one, nothing verifies.
	payload, signature, _ := strings.Cut(binding, ".")
	decoded, err := base64.RawURLEncoding.DecodeString(payload)
	if err != nil || !b.keys.Verify(signed(creatorOf(c), at.Path, appQuery(c, at).String(), payload), signature) {
		return facts.File{}, errNotYours
	}
	bucket, text, _ := strings.Cut(string(decoded), "\n")
	path, err := confine.Parse(text)
	return facts.File{Operation: operation, Bucket: bucket, Path: path}, err
}
