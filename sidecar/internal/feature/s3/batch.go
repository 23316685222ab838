package s3

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/sigv4"
)

const (
	// maxBatchBytes bounds the body of a batch delete. It has room for 1,000 keys of the greatest length, with every character escaped.
	maxBatchBytes = 8 << 20
	maxBatchKeys  = 1000
)

var (
	errBatchUnseen = errors.New("the list of keys did not reach the check as it is: send it to ?delete, uncompressed, not in chunks, and in at most 8 MiB")
	errBatch       = errors.New("the list of keys must be plain XML: a Delete with 1 to 1,000 Objects, each with one Key")
)

// batchElements lists the children allowed in each XML element of a batch delete. Others are refused, since an S3 store might act on them.
var batchElements = map[string][]string{
	"":       {"Delete"},
	"Delete": {"Object", "Quiet"},
	"Object": {"Key", "VersionId", "ETag", "LastModifiedTime", "Size"},
}

func deletedKeys(req *request.Request, claimedHash string) ([]string, error) {
	hash := sha256.Sum256(req.Body)
	if !req.HasWholeBody() || len(req.Body) > maxBatchBytes || req.Headers.Has("content-encoding") || claimedHash != sigv4.UnsignedPayload && claimedHash != hex.EncodeToString(hash[:]) {
		return nil, errBatchUnseen
	}
	if err := req.CheckUnaltered(string(req.Body)); err != nil {
		return nil, fmt.Errorf("the list of keys %w", err)
	}
	b := batch{open: []string{""}}
	// RawToken keeps namespace prefixes as they are written, whereas Token would resolve them.
	for decoder := xml.NewDecoder(bytes.NewReader(req.Body)); ; {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && b.done {
			return b.keys, nil
		}
		accepted := err == nil && b.take(token)
		if !accepted {
			return nil, errBatch
		}
	}
}

type batch struct {
	keys []string
	// open is the stack of unclosed elements. seen lists the children of the current Object so far.
	open, seen []string
	// text is the current element's character data, which must come as a single token.
	text    string
	hasText bool
	done    bool
}

func (b *batch) take(token xml.Token) bool {
	inside := b.open[len(b.open)-1]
	switch token := token.(type) {
	case xml.StartElement:
		name := token.Name.Local
		if b.done || token.Name.Space != "" || !slices.Contains(batchElements[inside], name) || slices.Contains(b.seen, name) || name != "Delete" && len(token.Attr) > 0 {
			return false
		}
		if inside == "Object" {
			b.seen = append(b.seen, name)
		}
		b.open = append(b.open, name)
		b.text = ""
		b.hasText = false
		return true
	case xml.EndElement:
		return token.Name == xml.Name{Local: inside} && b.end(inside)
	case xml.CharData:
		if batchElements[inside] != nil {
			return len(bytes.Trim(token, " \t\r\n\uFEFF")) == 0
		}
		first := !b.hasText
		b.text = string(token)
		b.hasText = true
		return first
	case xml.ProcInst:
		return token.Target == "xml" && inside == "" && !b.done
	}
	return false
}

func (b *batch) end(name string) bool {
	b.open = b.open[:len(b.open)-1]
	switch name {
	case "Key":
		b.keys = append(b.keys, b.text)
		return b.text != "" && len(b.keys) <= maxBatchKeys
	case "VersionId":
		return isOpaqueID(b.text)
	case "Object":
		hasKey := slices.Contains(b.seen, "Key")
		b.seen = nil
		return hasKey
	case "Delete":
		b.done = true
		return len(b.keys) > 0
	}
	return true
}
