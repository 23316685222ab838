package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	yaml "go.yaml.in/yaml/v2"
	kubejson "k8s.io/apimachinery/pkg/util/json"

	"pinfold.dev/pinfold/internal/diagnostic"
)

// fields is a decoded object that has not yet been converted to its Go type. The API server's validators take this form.
type fields = map[string]any

// readPart parses a part as kubectl does: as a stream of JSON values if possible, and otherwise as YAML 1.1.
func (f *File) readPart(p part) {
	if values, ok := decodeJSON(p); ok {
		for _, value := range values {
			f.readValue(value.origin, value.content, "")
		}
		return
	}
	if err := checkAliases(p.text); err != nil {
		f.report(diagnostic.Invalid, p.line, err.Error())
		return
	}
	decoder := yaml.NewDecoder(strings.NewReader(p.text))
	decoder.SetStrict(true)
	for {
		var content any
		err := decoder.Decode(&content)
		if errors.Is(err, io.EOF) {
			return
		}
		if repeated, ok := errors.AsType[*yaml.TypeError](err); ok {
			// A key is repeated. The object is still read, because an invalid Revocation must apply. Overriding a merge key also ends up here,
			// and kubectl refuses that too.
			f.reportSyntax(errors.New(repeated.Errors[0]), p)
			f.readValue(origin{part: p}, fromYAML(content), "has a key twice: keep one")
			return
		}
		if err != nil {
			f.reportSyntax(err, p)
			return
		}
		f.readValue(origin{part: p}, fromYAML(content), "")
	}
}

type jsonValue struct {
	origin  origin
	content any
}

func decodeJSON(p part) ([]jsonValue, bool) {
	text := strings.TrimPrefix(p.text, "---")
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return nil, false
	}
	var values []jsonValue
	decoder := jsontext.NewDecoder(strings.NewReader(text))
	line := p.line
	counted := 0
	for {
		raw, err := decoder.ReadValue()
		if err != nil {
			return values, errors.Is(err, io.EOF)
		}
		end := int(decoder.InputOffset())
		start := end - len(raw)
		line += strings.Count(text[counted:start], "\n")
		counted = start
		value := jsonValue{origin: origin{part: newPart(text[start:end], line)}}
		if kubejson.Unmarshal(raw, &value.content) != nil {
			return nil, false
		}
		values = append(values, value)
	}
}

// fromYAML converts a decoded YAML value to the Go types that decoding JSON would have given.
func fromYAML(value any) any {
	switch v := value.(type) {
	case map[any]any:
		object := make(fields, len(v))
		for key, member := range v {
			object[keyFromYAML(key)] = fromYAML(member)
		}
		return object
	case []any:
		for i := range v {
			v[i] = fromYAML(v[i])
		}
		return v
	case int:
		return int64(v)
	case uint64:
		return float64(v)
	case string:
		if utf8.ValidString(v) {
			return value
		}
		// !!binary can produce any bytes, but a bundle holds only UTF-8. kubectl also replaces invalid bytes.
		return strings.ToValidUTF8(v, "\uFFFD")
	case nil, bool, int64, float64:
		return v
	}
	return fmt.Sprint(value)
}

func keyFromYAML(key any) string {
	converted := fromYAML(key)
	if text, isText := converted.(string); isText {
		return text
	}
	return fmt.Sprint(converted)
}

var (
	syntaxLine = regexp.MustCompile(`^(?:yaml: )?(?:line (\d+): )?`)
	// syntaxQuote matches the forms in which the parser's errors quote a value. They are removed, because a value may be a secret.
	syntaxQuote = regexp.MustCompile("`.*`|'[^']{2,}'|(invalid map key).*")
)

func (f *File) reportSyntax(err error, p part) {
	found := syntaxLine.FindStringSubmatch(err.Error())
	relative, _ := strconv.Atoi(found[1])
	reason := strings.TrimPrefix(err.Error(), found[0])
	if !strings.HasPrefix(reason, "did not find expected") {
		reason = syntaxQuote.ReplaceAllString(reason, "$1…")
	}
	relative = cmp.Or(relative, 1)
	f.report(diagnostic.Invalid, p.line+relative-1, "is not valid YAML: "+reason+": "+syntaxAdvice(reason, p.text, relative))
}

// slips are common causes of a syntax error that the parser's own message does not name.
var slips = []struct {
	sign   *regexp.Regexp
	advice string
}{
	{regexp.MustCompile(`^ *\t`), "indent with spaces, not tabs"},
	{regexp.MustCompile(`[\x{A0}\x{2007}\x{202F}\x{3000}]`), "a no-break or wide space is here, as in text copied from a page: type a plain one"},
	{regexp.MustCompile("^```"), "remove the Markdown fence"},
	{regexp.MustCompile(`^(<<<<<<<|=======|>>>>>>>)`), "resolve the merge conflict"},
	{regexp.MustCompile(`\{\{-? *(\.|if |include |range |end )`), "this is a template: render it first, or keep it out of these files"},
	{regexp.MustCompile(`^%YAML `), "remove the directive, since Kubernetes reads YAML 1.1"},
}

// syntaxAdvice suggests a fix for a syntax error. It also looks at the neighbouring lines, because the parser may be off by one line.
func syntaxAdvice(reason, text string, line int) string {
	switch {
	case strings.Contains(reason, "already set"):
		return "keep one, put --- between objects, and do not set again what << brings in"
	case strings.Contains(reason, "excessive aliasing"):
		return "write the aliases out, or split it"
	case strings.Contains(reason, "max depth"):
		return "nest it less deeply"
	}
	number := 0
	for content := range strings.Lines(text) {
		number++
		if number < line-1 || number > line+1 {
			continue
		}
		for _, slip := range slips {
			if slip.sign.MatchString(content) {
				return slip.advice
			}
		}
	}
	return "check the indentation and brackets, and quote values that have special characters"
}
