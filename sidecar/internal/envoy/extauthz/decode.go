package extauthz

import (
	"bytes"
	"iter"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

// The field numbers, in Envoy's API, of the parts of a CheckRequest that the pipeline reads.
const (
	checkAttributes = 1

	attributesSource, attributesRequest, attributesContext = 1, 4, 10
	peerAddress, addressSocket, socketHost                 = 1, 1, 2
	requestHTTP                                            = 2

	httpMethod, httpHeaders, httpPath, httpHost = 2, 3, 4, 5
	httpBody, httpRawBody, httpHeaderMap        = 11, 12, 13
	headerMapHeaders                            = 1

	// A protobuf map entry and a HeaderValue use the same field numbers.
	pairKey, pairValue, pairRawValue = 1, 2, 3
)

// maxSharedBytes is the largest size at which a message is copied once, and shared by all of its decoded strings.
const maxSharedBytes = 16 << 10

// decoder reads a CheckRequest in place. The generated protobuf code allocates an object for each header and
// copies each string, which took a sixth of a check's time.
type decoder struct {
	encoded []byte
	// text is a copy of encoded, and every decoded string is a substring of it. It is empty for a large message,
	// because any one substring would keep the whole body in memory.
	text   string
	broken bool
}

// span is the position of a field's content in the encoded message.
type span struct{ start, end int }

// fields yields a message's string and message fields. The pipeline reads no field of another type.
func (d *decoder) fields(message span) iter.Seq2[protowire.Number, span] {
	return func(yield func(protowire.Number, span) bool) {
		for at := message.start; at < message.end; {
			number, kind, tagLength := protowire.ConsumeTag(d.encoded[at:message.end])
			rest := d.encoded[at+max(tagLength, 0) : message.end]
			content, length := protowire.ConsumeBytes(rest)
			if kind != protowire.BytesType {
				length = protowire.ConsumeFieldValue(number, kind, rest)
			}
			if tagLength < 0 || length < 0 {
				d.broken = true
				return
			}
			at += tagLength + length
			if kind == protowire.BytesType && !yield(number, span{at - len(content), at}) {
				return
			}
		}
	}
}

// find follows a path of nested field numbers. It returns an empty span if a field is missing.
func (d *decoder) find(message span, path ...protowire.Number) span {
	for _, wanted := range path {
		var found span
		for number, content := range d.fields(message) {
			if number == wanted {
				found = content
			}
		}
		message = found
	}
	return message
}

func (d *decoder) string(s span) string {
	if d.text == "" {
		return string(d.encoded[s.start:s.end])
	}
	return d.text[s.start:s.end]
}

func (d *decoder) pair(message span) (key, value string) {
	for number, content := range d.fields(message) {
		switch int(number) {
		case pairKey:
			key = d.string(content)
		case pairValue, pairRawValue:
			value += d.string(content)
		}
	}
	return key, value
}

func (d *decoder) header(message span) request.Header {
	name, value := d.pair(message)
	return request.Header{Name: strings.ToLower(name), Value: value}
}

// decode parses a CheckRequest, and returns nil if it is malformed. The result does not refer to encoded.
func decode(encoded []byte) *request.Request {
	d := &decoder{encoded: encoded}
	if len(encoded) <= maxSharedBytes {
		d.text = string(encoded)
	}
	req := &request.Request{}
	for number, content := range d.fields(d.find(span{0, len(encoded)}, checkAttributes)) {
		switch int(number) {
		case attributesSource:
			// A peer on a Unix socket has no address.
			req.Peer, _ = netip.ParseAddr(d.string(d.find(content, peerAddress, addressSocket, socketHost)))
		case attributesRequest:
			d.readHTTP(d.find(content, requestHTTP), req)
		case attributesContext:
			key, value := d.pair(content)
			declare(&req.Proxy, key, value)
		}
	}
	if d.broken {
		return nil
	}
	return req
}

// declare records in proxy what one of the check's context extensions says.
func declare(proxy *request.Proxy, key, value string) {
	switch {
	case key == ContextUpstream:
		proxy.Upstream = value
	case key == ContextBuffer:
		// A size that cannot be parsed stays zero, which means unknown.
		if size, err := strconv.ParseInt(value, 10, 64); err == nil {
			proxy.BufferBytes = size
		}
	case key == ContextWatch:
		proxy.WatchesBody = value == WatchBody
		proxy.Watches = value == WatchOn || proxy.WatchesBody
	case key == ContextTrailers:
		proxy.WatchesTrailers = value == TrailersSent
	case key == ContextTLS:
		proxy.TLS = true
	case key == ContextBody && value == BodyEndless:
		proxy.Buffering = request.BufferingNever
	case key == ContextBody && value == BodyBuffered:
		proxy.Buffering = request.BufferingOn
	case key == ContextBody && value == BodyStreamed:
		proxy.Buffering = request.BufferingOff
	}
}

func (d *decoder) readHTTP(message span, req *request.Request) {
	var joined request.Headers
	var body, rawBody span
	for number, content := range d.fields(message) {
		switch int(number) {
		case httpMethod:
			req.Method = d.string(content)
		case httpPath:
			req.Target = d.string(content)
		case httpHost:
			req.Host = d.string(content)
		case httpBody:
			body = content
		case httpRawBody:
			rawBody = content
		case httpHeaders:
			joined = append(joined, d.header(content))
		case httpHeaderMap:
			req.Headers = slices.Grow(req.Headers, 12)
			for number, header := range d.fields(content) {
				if number == headerMapHeaders {
					req.Headers = append(req.Headers, d.header(header))
				}
			}
		}
	}
	req.Proxy.JoinsHeaders = len(req.Headers) == 0
	if req.Proxy.JoinsHeaders {
		req.Headers = joined
	}
	if rawBody.start < rawBody.end {
		body = rawBody
	} else {
		req.BodyAsText = body.start < body.end
	}
	if body.start < body.end {
		req.Body = bytes.Clone(d.encoded[body.start:body.end])
	}
	req.BodyPartial = slices.ContainsFunc(req.Headers, func(header request.Header) bool {
		return header.Name == request.PartialBodyHeader && header.Value != "false"
	})
}
