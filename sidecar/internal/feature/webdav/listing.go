package webdav

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/storage"
)

// maxLackingBytes bounds the XML size of all the property names in a PROPFIND, because a listing repeats the unsupported names for each folder.
const maxLackingBytes = 8 << 10

var errManyProperties = fmt.Errorf("the properties that are asked for take more than %d bytes to list: ask for fewer", maxLackingBytes)

// multistatus is a PROPFIND response. Its elements have a prefix, because some versions of Windows ignore a default namespace.
type multistatus struct {
	XMLName   xml.Name   `xml:"D:multistatus"`
	Namespace string     `xml:"xmlns:D,attr"`
	Resources []resource `xml:"D:response"`
}

type resource struct {
	URL      string     `xml:"D:href"`
	Propstat []propstat `xml:"D:propstat"`
}

type propstat struct {
	Properties properties `xml:"D:prop"`
	Status     string     `xml:"D:status"`
}

type properties struct {
	Name     string        `xml:"D:displayname,omitempty"`
	Modified string        `xml:"D:getlastmodified,omitempty"`
	Size     string        `xml:"D:getcontentlength,omitempty"`
	Type     *resourceType `xml:"D:resourcetype"`
	Others   []property
}

// resourceType is empty for a file.
type resourceType struct {
	Collection *struct{} `xml:"D:collection"`
}

// property is an XML element for a WebDAV property, with a name and no value.
type property struct {
	XMLName xml.Name
}

// listed names the properties, in the namespace DAV:, that a listing gives for each folder.
var listed = []string{"displayname", "getlastmodified", "resourcetype"}

// lackingProperties returns the properties that a PROPFIND asks for but the sidecar's listings do not provide. It returns none if Envoy did not
// send the whole body, or if the body cannot be parsed.
func lackingProperties(req *request.Request) (lacking []property, err error) {
	var propfind struct {
		Prop struct {
			Named []property `xml:",any"`
		} `xml:"DAV: prop"`
	}
	if !req.HasWholeBody() {
		return nil, nil
	}
	if err := xml.NewDecoder(bytes.NewReader(req.Body)).Decode(&propfind); err != nil {
		return nil, nil //nolint:nilerr // The request is then treated as asking for all properties.
	}
	size := 0
	for _, named := range propfind.Prop.Named {
		name := named.XMLName
		size += len(`< xmlns=""></>`) + len(name.Space) + 2*len(name.Local)
		switch {
		case name.Space != "DAV:":
			lacking = append(lacking, named)
		case !slices.Contains(listed, name.Local):
			lacking = append(lacking, property{XMLName: xml.Name{Local: "D:" + name.Local}})
		}
	}
	if size > maxLackingBytes {
		return nil, errManyProperties
	}
	return lacking, nil
}

// listing answers a PROPFIND with entries for the requested folder and for those in it.
func listing(c *feature.Call, entries []entry) (response.Response, *response.Refusal) {
	lacking, err := lackingProperties(c.Request)
	if err != nil {
		return response.Response{}, response.Malformed(err)
	}
	answer := multistatus{Namespace: "DAV:"}
	for _, each := range slices.Concat([]entry{{}}, entries) {
		at := path.Join(c.URL.Path, each.name)
		found := properties{Name: path.Base(at), Modified: cmp.Or(each.Modified, c.Time.UTC().Format(http.TimeFormat)), Size: each.Size, Type: &resourceType{}}
		if each.Kind != storage.File {
			at = strings.TrimSuffix(at, "/") + "/"
			found.Type.Collection = &struct{}{}
		}
		isGiven := func(lacked property) bool { return each.Size != "" && lacked.XMLName.Local == "D:getcontentlength" }
		described := resource{URL: request.EscapePath(at), Propstat: []propstat{{Properties: found, Status: "HTTP/1.1 200 OK"}}}
		if others := slices.DeleteFunc(slices.Clone(lacking), isGiven); len(others) > 0 {
			described.Propstat = append(described.Propstat, propstat{Properties: properties{Others: others}, Status: "HTTP/1.1 404 Not Found"})
		}
		answer.Resources = append(answer.Resources, described)
	}
	body, err := xml.Marshal(answer)
	if err != nil {
		return response.Response{}, c.InternalError(err)
	}
	resp := response.NoContent().With(request.Header{Name: "content-type", Value: "application/xml; charset=utf-8"})
	resp.Status = http.StatusMultiStatus
	resp.Body = append([]byte(xml.Header), body...)
	return resp, nil
}
