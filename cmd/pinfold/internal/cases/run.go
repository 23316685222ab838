package cases

import (
	"cmp"
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/trial"
)

// Gate is what cases run against: a *trial.Trial or, in Pinfold's own tests, a real Envoy.
type Gate interface {
	Do(context.Context, trial.Request) trial.Response
	JWT(trial.User) (string, error)
	APIToken(ctx context.Context, name string) (string, error)
	Link(ctx context.Context, name string) (string, error)
	DaemonToken() (string, error)
	Webhook(method, target string) (header, secret string, found bool)
	SpeaksS3(method, target string) bool
}

// Runner runs steps against a Gate.
type Runner struct {
	Gate Gate
	// Host is the host name that requests are addressed to.
	Host string
	// Touched, if not nil, collects the match pattern of each route that a request has reached.
	Touched map[string]bool

	// sessions holds a cookie for each user of the current case.
	sessions map[string]string
}

// Run runs a case, and returns an error for the first step whose outcome is not as expected.
func (r *Runner) Run(ctx context.Context, c *Case) error {
	caller := Caller{}
	r.sessions = nil
	for i, step := range c.Steps() {
		if step.As != nil {
			caller = *step.As
		}
		for range max(1, step.Repeat) {
			response, err := r.Send(ctx, caller, step)
			if err := cmp.Or(err, step.judge(response)); err != nil {
				return fmt.Errorf("step %d, %s: %w", i+1, step.Request, err)
			}
		}
	}
	return nil
}

func (s Step) judge(response trial.Response) error {
	if got := cmp.Or(response.Code, Allowed); got != s.Expect {
		return errors.New(strings.TrimSpace(fmt.Sprintf("got %s, and expected %s. %s", got, s.Expect, response.Message)))
	}
	for _, name := range slices.Sorted(maps.Keys(s.AppReceives)) {
		want := s.AppReceives[name]
		if got := response.Forwarded.Get(name); got != want {
			return fmt.Errorf("the app received %s: %q, and expected %q", name, got, want)
		}
	}
	return nil
}

// Send sends a step's request as the caller. If exchanging the caller's credential is refused, Send returns that refusal.
func (r *Runner) Send(ctx context.Context, caller Caller, step Step) (trial.Response, error) {
	req := step.request()
	bearer, err := r.bearer(ctx, caller)
	if err != nil {
		return trial.Response{}, err
	}
	var traded trial.Response
	trade := func(method, path, body string) bool {
		header := http.Header{"Authorization": {"Bearer " + bearer}, "Content-Type": {"application/json"}}
		traded = r.Gate.Do(ctx, trial.Request{Method: method, Target: "/_pinfold/" + path, Header: header, Body: body})
		return traded.Code == ""
	}
	switch {
	case caller.Webhook:
		if header, secret, found := r.Gate.Webhook(req.Method, req.Target); found {
			req.Header.Set(header, secret)
		}
	case caller.Link != "":
		var secret string
		secret, err = r.Gate.Link(ctx, caller.Link)
		path, query, _ := strings.Cut(req.Target, "?")
		req.Target = strings.TrimSuffix(path+"?share="+secret+"&"+query, "&")
	case bearer == "":
	case caller.Via == "ticket":
		minted := struct {
			URL    string `json:"url"`
			Method string `json:"method,omitempty"`
		}{URL: req.Target}
		if req.Method == http.MethodPut {
			minted.Method = req.Method
		}
		body, _ := json.Marshal(minted) //nolint:errchkjson // A string always encodes.
		if ok := trade(http.MethodPost, "tickets", string(body)); !ok {
			return traded, nil
		}
		err = json.Unmarshal(traded.Body, &minted)
		req.Target = minted.URL
	case caller.Via == "session":
		if r.sessions[caller.User] == "" {
			if ok := trade(http.MethodPost, "session", ""); !ok {
				return traded, nil
			}
			r.remember(caller.User, traded.Header.Get("Set-Cookie"))
		}
		req.Header.Add("Cookie", r.sessions[caller.User])
	case r.Gate.SpeaksS3(req.Method, req.Target):
		if ok := trade(http.MethodGet, "s3-credentials", ""); !ok {
			return traded, nil
		}
		err = trial.SignS3(&req, r.Host, traded.Body)
	default:
		req.Header.Set("Authorization", "Bearer "+bearer)
	}
	response := r.Gate.Do(ctx, req)
	if r.Touched != nil {
		r.Touched[response.Route] = true
	}
	return response, err
}

func (r *Runner) remember(user, setCookie string) {
	if r.sessions == nil {
		r.sessions = map[string]string{}
	}
	r.sessions[user], _, _ = strings.Cut(setCookie, ";")
}

func (r *Runner) bearer(ctx context.Context, c Caller) (string, error) {
	switch {
	case c.User != "":
		return r.Gate.JWT(trial.User{Subject: c.User, Email: c.Email, Groups: c.Groups, Roles: c.Roles, Workspace: c.Workspace})
	case c.Token != "":
		return r.Gate.APIToken(ctx, c.Token)
	case c.Daemon:
		return r.Gate.DaemonToken()
	}
	return "", nil
}

// Result is the outcome of one case. Failure is empty if the case passed.
type Result struct {
	File    string `json:"file"`
	Name    string `json:"name"`
	Failure string `json:"failure,omitempty"`
}

// Report holds the outcomes of all cases.
type Report struct {
	Results []Result `json:"results"`
	Failed  int      `json:"failed"`
	// Untouched lists, by Gate, the routes that no case reached.
	Untouched map[string][]string `json:"untouched"`
}

// WriteJUnit writes the report as JUnit XML, for CI systems.
func (r *Report) WriteJUnit(out io.Writer) error {
	type failure struct {
		Message string `xml:"message,attr"`
	}
	type testCase struct {
		Class   string   `xml:"classname,attr"`
		Name    string   `xml:"name,attr"`
		Failure *failure `xml:"failure"`
	}
	suite := struct {
		XMLName  xml.Name   `xml:"testsuite"`
		Name     string     `xml:"name,attr"`
		Tests    int        `xml:"tests,attr"`
		Failures int        `xml:"failures,attr"`
		Cases    []testCase `xml:"testcase"`
	}{Name: "pinfold", Tests: len(r.Results), Failures: r.Failed}
	for _, result := range r.Results {
		c := testCase{Class: result.File, Name: result.Name}
		if result.Failure != "" {
			c.Failure = &failure{result.Failure}
		}
		suite.Cases = append(suite.Cases, c)
	}
	encoded, err := xml.MarshalIndent(suite, "", "  ")
	if err == nil {
		_, err = io.WriteString(out, xml.Header+string(encoded)+"\n")
	}
	return err
}
