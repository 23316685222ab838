package webdav

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// maxTags bounds the URLs in one If header.
const maxTags = 64

// clause matches one clause of an If header: an optional URL, and then lists of lock tokens and entity tags. It allows no stray
// bracket inside a list, so no server can find a URL that this pattern misses.
var clause = regexp.MustCompile(`^\s*(?:<([^<>\s]+)>)?((?:\s*\((?:\s*(?i:not)?\s*(?:<[^<>()\[\]\s]+>|\[[^<>()\[\]]*\]))+\s*\))+)\s*`)

var (
	errConditions = errors.New("the conditions are not as RFC 4918 has them: write <URL> (<TOKEN>)")
	errManyTags   = fmt.Errorf("there are more than %d URLs: send fewer", maxTags)
)

// rewriteTags returns an If header with each URL replaced by the result of replace.
func rewriteTags(header string, replace func(tag string) (string, error)) (string, error) {
	var clauses []string
	for header != "" {
		match := clause.FindStringSubmatch(header)
		switch {
		case match == nil:
			return "", errConditions
		case len(clauses) == maxTags:
			return "", errManyTags
		}
		header = header[len(match[0]):]
		text := strings.TrimSpace(match[2])
		if match[1] != "" {
			url, err := replace(match[1])
			if err != nil {
				return "", err
			}
			text = "<" + url + "> " + text
		}
		clauses = append(clauses, text)
	}
	if clauses == nil {
		return "", errConditions
	}
	return strings.Join(clauses, " "), nil
}
