package webdav

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// maxTags bounds the URLs in one If header.
const maxTags = 64

// clause is an optional URL, and then lists of lock tokens and entity tags. Within a list nothing can pass
// for a bracket, so no server finds a URL that this does not.
var clause = regexp.MustCompile(`^\s*(?:<([^<>\s]+)>)?((?:\s*\((?:\s*(?i:not)?\s*(?:<[^<>()\[\]\s]+>|\[[^<>()\[\]]*\]))+\s*\))+)\s*`)

var (
	errConditions = errors.New("the conditions are not as RFC 4918 has them: write <URL> (<TOKEN>)")
	errManyTags   = fmt.Errorf("there are more than %d URLs: send fewer", maxTags)
)

// rewriteTags returns an If header in which each URL has been replaced.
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
