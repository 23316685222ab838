package tus

import (
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

const maxMetadataKeys = 100

var metadataEntry = regexp.MustCompile(`^ *([!-~]+)(?: ([A-Za-z0-9+/=]*))?$`)

var (
	errMetadata = errors.New("is not a list of keys and values: write KEY BASE64,KEY BASE64, with padding")
	errManyKeys = fmt.Errorf("has more than %d keys: send fewer", maxMetadataKeys)
)

// parseMetadata parses an Upload-Metadata header. It refuses a malformed entry, because some servers would skip the entry and others would repair it.
func parseMetadata(header string) (pairs request.Pairs, err error) {
	if header == "" {
		return nil, nil
	}
	for entry := range strings.SplitSeq(header, ",") {
		if len(pairs) == maxMetadataKeys {
			return nil, errManyKeys
		}
		match := metadataEntry.FindStringSubmatch(entry)
		if match == nil {
			return nil, errMetadata
		}
		value, err := base64.StdEncoding.Strict().DecodeString(match[2])
		if err != nil {
			return nil, errMetadata
		}
		pairs = append(pairs, request.NewPair(match[1], string(value)))
	}
	return pairs, nil
}
