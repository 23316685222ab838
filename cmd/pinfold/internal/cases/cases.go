// Package cases reads and runs the YAML cases that lie beside a policy.
package cases

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	yaml "go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	kubeyaml "sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/internal/manifest"
)

// Allowed is what a step expects of a request that is not refused.
const Allowed = "allowed"

// Caller says who makes a request. With no field set, it is nobody.
type Caller struct {
	User      string   `yaml:"user"`
	Email     string   `yaml:"email"`
	Groups    []string `yaml:"groups"`
	Roles     []string `yaml:"roles"`
	Workspace string   `yaml:"workspace"`
	// Token names an APIToken, and Link a Share that has a linkHash.
	Token   string `yaml:"token"`
	Link    string `yaml:"link"`
	Webhook bool   `yaml:"webhook"`
	Daemon  bool   `yaml:"daemon"`
	// Via trades the credential first: for a ticket to this very URL, or for a session.
	Via string `yaml:"via"`
}

// Check fails for a Caller who could not exist.
func (c Caller) Check() error {
	kinds := slices.DeleteFunc([]bool{c.User != "", c.Token != "", c.Link != "", c.Webhook, c.Daemon}, func(set bool) bool { return !set })
	switch {
	case len(kinds) > 1:
		return errors.New("a caller is one of user, token, link, webhook and daemon: keep one")
	case c.User == "" && c.Email+c.Workspace+strings.Join(slices.Concat(c.Groups, c.Roles), "") != "":
		return errors.New("an email, groups, roles and a workspace are a user's: name the user too")
	case c.Via != "" && (c.Via != "ticket" && c.Via != "session" || c.User+c.Token == ""):
		return errors.New("via is ticket or session, and needs a user or a token")
	}
	return nil
}

// Step is one request, and what is to come of it.
type Step struct {
	// As is nil for the caller of the step before.
	As *Caller `yaml:"as"`
	// Request is a method, a space, and a path with any query.
	Request string            `yaml:"request"`
	Headers map[string]string `yaml:"headers"`
	Body    Body              `yaml:"body"`
	// Form is a multipart body: NAME=VALUE for a field, and NAME=@FILENAME for an empty file.
	Form []string `yaml:"form"`
	// Metadata is that of a tus upload, not yet in base64.
	Metadata map[string]string `yaml:"metadata"`
	// AppAnswers is a status. Zero means 200.
	AppAnswers int `yaml:"appAnswers"`
	Repeat     int `yaml:"repeat"`

	// Expect is Allowed, or the code of a refusal.
	Expect string `yaml:"expect"`
	// AppReceives holds headers that Pinfold sets. An empty one must be absent.
	AppReceives map[string]string `yaml:"appReceives"`
}

// Body is text or, written as anything else, that value in JSON.
type Body string

func (b *Body) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		*b = Body(node.Value)
		return nil
	}
	quoteStrings(node)
	text, err := yaml.Marshal(node)
	if err == nil {
		text, err = kubeyaml.YAMLToJSON(text)
	}
	*b = Body(text)
	return err
}

// quoteStrings keeps y and NO as text: the conversion to JSON reads YAML 1.1, in which they are booleans.
func quoteStrings(node *yaml.Node) {
	if node.Tag == "!!str" {
		node.Style = yaml.DoubleQuotedStyle
	}
	for _, child := range node.Content {
		quoteStrings(child)
	}
}

// contentType is for a body whose step names none.
func (b Body) contentType() string {
	if json.Valid([]byte(b)) {
		return "application/json"
	}
	return "application/x-www-form-urlencoded"
}

// Case is steps that share their sign-outs, sessions and limits. It shares them with no other.
type Case struct {
	Step `yaml:",inline"`

	Name string `yaml:"name"`
	Then []Step `yaml:"then"`
}

// Steps returns them all, in order.
func (c *Case) Steps() []Step { return append([]Step{c.Step}, c.Then...) }

// File is the cases of one YAML document.
type File struct {
	Path string `yaml:"-"`
	// Gate may be empty if there is only one.
	Gate  string `yaml:"gate"`
	Cases []Case `yaml:"cases"`
}

var (
	listsCases = regexp.MustCompile(`(?m)^(\{\s*)?"?cases"?\s*:`)
	isOutcome  = regexp.MustCompile(`^(allowed|[A-Z_]+)$`)
	typeNames  = regexp.MustCompile(` (in type|into) (\[\])?cases\.\w+`)
)

// Find reads every file at paths that has cases at its top level.
func Find(paths []string) (files []*File, err error) {
	for _, source := range manifest.Scan(paths) {
		content, _ := os.ReadFile(source.Path) // Reading the policy reports a file that cannot be read.
		content, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), content)
		if !listsCases.Match(content) {
			continue
		}
		decoder := yaml.NewDecoder(bytes.NewReader(content))
		decoder.KnownFields(true)
		for {
			file := &File{Path: source.Path}
			if err := decoder.Decode(file); errors.Is(err, io.EOF) {
				break
			} else if err := cmp.Or(err, file.check()); err != nil {
				return nil, fmt.Errorf("%s: %s", source.Path, typeNames.ReplaceAllString(err.Error(), ""))
			}
			files = append(files, file)
		}
	}
	return files, nil
}

func (f *File) check() error {
	for i := range f.Cases {
		c := &f.Cases[i]
		c.Name = cmp.Or(c.Name, c.Request)
		for _, step := range c.Steps() {
			err := cmp.Or(step.As, &Caller{}).Check()
			if _, target, _ := strings.Cut(step.Request, " "); !strings.HasPrefix(target, "/") {
				err = errors.New("write its request as a method and a path, such as GET /files/a")
			} else if !isOutcome.MatchString(step.Expect) {
				err = errors.New("write expect: allowed, or a refusal's code, such as NO_GRANT")
			}
			if err != nil {
				return fmt.Errorf("case %d, %q: %w", i+1, c.Name, err)
			}
		}
	}
	return nil
}
