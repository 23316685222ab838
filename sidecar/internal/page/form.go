package page

import (
	"crypto/rand"
	"fmt"
	"html"
	"html/template"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// OnceParameter is the query parameter that tells one rendering of a form from another. See endpoint.Once.
const OnceParameter = "once"

// withOnce returns a form's action URL with a fresh value of OnceParameter.
func withOnce(address string) string {
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	return address + separator + OnceParameter + "=" + rand.Text()
}

// Form holds the values of a page's form, and what became of them. A page that renders it again shows what was typed.
type Form struct {
	// Problem is why the form was refused. Done is a sentence that says what the form did. At most one is set.
	Problem *response.Refusal
	Done    string

	path          string
	query, values request.Pairs
}

// NewForm returns the form that a POST has sent. For any other request, the URL's query gives the form's first values.
func NewForm(req *request.Request, url *request.URL) *Form {
	query := slices.DeleteFunc(slices.Clone(url.Query), func(pair request.Pair) bool { return pair.Name == OnceParameter || pair.Raw == "" })
	f := &Form{path: url.RawPath, query: query, values: slices.Clone(query)}
	if req.Method == http.MethodPost {
		f.values = request.ParsePairs(string(req.Body))
	}
	return f
}

// Address returns the URL of the page that the form is on.
func (f *Form) Address() string { return request.Target(f.path, f.query) }

// Action returns the URL to which the page's forms are posted.
func (f *Form) Action() string { return withOnce(f.Address()) }

// Query returns a parameter of the page's URL.
func (f *Form) Query(name string) string { return f.query.First(name) }

// Finish records what the form did. The page at the same path with the given query says so, and its forms start afresh.
func (f *Form) Finish(done, query string) {
	f.Done = done
	f.query = slices.DeleteFunc(request.ParsePairs(query), func(pair request.Pair) bool { return pair.Raw == "" })
	f.values = slices.Clone(f.query)
}

// Settle records what became of a form that belongs on the page which sent it. It takes the Problem, or else what was done.
func (f *Form) Settle(problem *response.Refusal, done string) {
	f.Problem = problem
	if problem == nil {
		f.Finish(done, f.query.String())
	}
}

// Value returns a field's value without the spaces around it. A missing field gives "".
func (f *Form) Value(name string) string { return strings.TrimSpace(f.Exact(name)) }

// Exact is like Value, but keeps the spaces, which matter in a password or an ID.
func (f *Form) Exact(name string) string { return f.values.First(name) }

// Values returns every value of a field that several checkboxes share.
func (f *Form) Values(name string) []string { return f.values.Values(name) }

// Default gives a value to a field that the form lacks.
func (f *Form) Default(name, value string) {
	if !slices.ContainsFunc(f.values, func(pair request.Pair) bool { return pair.Name == name }) {
		f.values = append(f.values, request.NewPair(name, value))
	}
}

// IsConfirmed reports whether the form comes from a Question.
func (f *Form) IsConfirmed() bool { return f.Value("confirmed") == "yes" }

// Days reads the field days, and returns it in seconds. An empty field gives nil.
func (f *Form) Days(most int64) (*int64, *response.Refusal) {
	if f.Value("days") == "" {
		return nil, nil
	}
	days, err := strconv.ParseInt(f.Value("days"), 10, 32)
	if err != nil || days < 1 || days > most {
		return nil, response.Invalid("days", fmt.Sprintf("Days must be a whole number from 1 to %d.", most))
	}
	return new(days * SecondsPerDay), nil
}

// SecondsPerDay converts between a form's days and the API's seconds.
const SecondsPerDay = 24 * 60 * 60

// Field is one name and value of a form.
type Field struct{ Name, Value string }

// Fields returns all of the form's fields.
func (f *Form) Fields() (fields []Field) {
	for _, pair := range f.values {
		if value, err := pair.Value(); err == nil {
			fields = append(fields, Field{pair.Name, value})
		}
	}
	return fields
}

// The methods below return the attributes of a form's controls.

// Named names a control. If that control caused the form's Problem, it is marked and gets the focus.
func (f *Form) Named(name string) template.HTMLAttr {
	attributes := attribute("name", name)
	if f.Problem != nil && f.Problem.Field == name {
		attributes += ` aria-invalid="true" aria-describedby="problem" autofocus`
	}
	return attributes
}

// Input is like Named, and also fills in the value. Use Named for a password.
func (f *Form) Input(name string) template.HTMLAttr {
	return f.Named(name) + attribute("value", f.Exact(name))
}

// Checked describes a radio button or a checkbox.
func (f *Form) Checked(name, value string) template.HTMLAttr {
	return attribute("name", name) + f.option(name, value, " checked")
}

// Selected describes an option of a select element.
func (f *Form) Selected(name, value string) template.HTMLAttr {
	return f.option(name, value, " selected")
}

func (f *Form) option(name, value string, mark template.HTMLAttr) template.HTMLAttr {
	if slices.Contains(f.Values(name), value) {
		return attribute("value", value) + mark
	}
	return attribute("value", value)
}

func attribute(name, value string) template.HTMLAttr {
	return template.HTMLAttr(" " + name + `="` + html.EscapeString(value) + `"`) //nolint:gosec // The name is our own, and the value is escaped.
}

// Button is a form with one button, which sends Action in the field do, and ID in the field id.
type Button struct {
	Form              *Form
	Label, Action, ID string
	// About tells a screen reader which item the button acts on.
	About string
}

// Button returns a Button that posts to the Form's page.
func (f *Form) Button(label, action, id, about string) Button {
	return Button{Form: f, Label: label, Action: action, ID: id, About: about}
}

// Choices are a group of radio buttons.
type Choices struct {
	Form        *Form
	Name, Label string
	Options     []Option
}

// Option is one of Choices. Hint may be empty.
type Option struct{ Value, Label, Hint string }

// Choices returns the radio buttons for a field.
func (f *Form) Choices(name, label string, options []Option) Choices {
	return Choices{Form: f, Name: name, Label: label, Options: options}
}
