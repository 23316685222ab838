// Package cases reads and runs a policy's test cases, which are YAML files beside the policy.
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

// Allowed is the value of Step.Expect for a request that must not be refused.
const Allowed = "allowed"

// Caller says who makes a request. The zero Caller is anonymous.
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
	// Via is "ticket" or "session". The caller's credential is first exchanged for a ticket to the step's URL, or for a session.
	Via string `yaml:"via"`
}

// Check fails if the Caller's fields contradict each other.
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

// Step is one request and its expected outcome.
type Step struct {
	// As is the caller. If it is nil, the previous step's caller makes the request.
	As *Caller `yaml:"as"`
	// Request is a method, a space, and a path with any query.
	Request string            `yaml:"request"`
	Headers map[string]string `yaml:"headers"`
	Body    Body              `yaml:"body"`
	// Form is a multipart body: NAME=VALUE for a field, and NAME=@FILENAME for an empty file.
	Form []string `yaml:"form"`
	// Metadata is the Upload-Metadata of a tus upload, with values in plain text.
	Metadata map[string]string `yaml:"metadata"`
	// AppAnswers is the HTTP status with which the simulated app responds. Zero means 200.
	AppAnswers int `yaml:"appAnswers"`
	Repeat     int `yaml:"repeat"`

	// Expect is Allowed, or the code of a refusal.
	Expect string `yaml:"expect"`
	// AppReceives holds the headers that Pinfold must send to the app. An empty value means that the header must be absent.
	AppReceives map[string]string `yaml:"appReceives"`
}

// Body is a request's body. A YAML scalar is sent as it is, and a mapping or a list is converted to JSON.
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

// contentType guesses the body's media type, for a step that sets no Content-Type.
func (b Body) contentType() string {
	if json.Valid([]byte(b)) {
		return "application/json"
	}
	return "application/x-www-form-urlencoded"
}

// Case is a sequence of steps that share their sign-outs, sessions and rate limits. Cases share no state with each other.
type Case struct {
	Step `yaml:",inline"`

	Name string `yaml:"name"`
	Then []Step `yaml:"then"`
}

// Steps returns the case's first step, followed by the steps in Then.
func (c *Case) Steps() []Step { return append([]Step{c.Step}, c.Then...) }

// File holds the cases of one YAML document.
type File struct {
	Path string `yaml:"-"`
	// Gate names the Gate to test. It may be empty if the policy has only one Gate.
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
		content, _ := os.ReadFile(source.Path) // The policy's loader reports unreadable files.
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
