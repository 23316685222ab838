package diff_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/cmd/pinfold/internal/diff"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/trial"
)

var filesGate = gate(`selfService: {shares: {}}, routes: [
  {match: 'GET /{path...}', accept: [user, token, share], files: [{operation: read, bucket: docs, path: $(path.path)}]},
  {match: 'PUT /{path...}', accept: [user, token, share], files: [{operation: write, bucket: docs, path: $(path.path)}]}]`)

func drawObject(random *rand.Rand, n int) string {
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	name := fmt.Sprint("object-", n)
	expiry := pick("", "", "expiresAt: 2030-03-01T00:00:00Z")
	switch n {
	case 0:
		return token(name, "token", "scope: write, "+pick(expiry, "revoked: true", "files: [{bucket: docs, root: a/b}]"))
	case 1, 2:
		to := []string{"", "linkHash: '" + policytest.TokenHash("link") + "'", "subjects: [{user: bob}]"}[n]
		return object("Share", name, fmt.Sprintf("{owner: ann, %s, bucket: docs, root: %s, operations: [%s], %s}",
			to, pick("a", "a/b", "ann"), pick("read, write", "create", "read, create"), expiry))
	case 3:
		return pick("", "", object("Revocation", name, "{user: "+pick("ann", "bob")+", disabled: true}"))
	}
	return grant(name, pick("user: ann", "user: ann", "user: bob", "group: staff", "group: 'system:authenticated'"), pick("a", "a/b", "ann", "$(user.sub)", "a/$(user.group)"),
		pick("operations: [read, share], ", "operations: [write], ", "operations: [read, write, share], ")+expiry)
}

// probe is a real request, at a time. A PUT counts as create whenever it is allowed, and as write only if its file keeps its name.
type probe struct {
	// names are those under which a change may be reported for its caller.
	names           []string
	user            trial.User
	operation, path string
	at              time.Time
}

func probes() (all []probe) {
	for _, caller := range []probe{
		{names: []string{"user ann", "everyone signed in"}, user: trial.User{Subject: "ann"}},
		{names: []string{"user bob", "everyone signed in"}, user: trial.User{Subject: "bob"}},
		{names: []string{"group staff", "everyone signed in"}, user: trial.User{Subject: "cy", Groups: []string{"staff"}}},
		{names: []string{"APIToken/object-0"}},
		{names: []string{"the link of Share/object-1"}},
	} {
		for _, caller.path = range []string{"a/x", "a/b/x", "a/staff/x", "ann/x", "bob/x"} {
			for _, caller.operation = range []string{"read", "write", "create"} {
				for _, caller.at = range []time.Time{now, now.AddDate(1, 0, 0)} {
					all = append(all, caller)
				}
			}
		}
	}
	return all
}

// decide sends each probe through the sidecar's whole pipeline.
func decide(t *testing.T, yaml string) (allowed []bool) {
	t.Helper()
	compiled := policytest.Compile(t, yaml)
	sidecar, err := trial.New(t.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(t, err)
	defer func() { e2e.Must(t, sidecar.Close()) }()
	for _, p := range probes() {
		sidecar.SetTime(p.at)
		request := trial.Request{Method: map[string]string{"read": "GET", "write": "PUT", "create": "PUT"}[p.operation], Target: "/" + p.path, Header: http.Header{}}
		switch {
		case p.user.Subject != "":
			jwt, err := sidecar.JWT(p.user)
			e2e.Must(t, err)
			request.Header.Set("Authorization", "Bearer "+jwt)
		case strings.HasPrefix(p.names[0], "APIToken"):
			request.Header.Set("Authorization", "Bearer token")
		default:
			request.Target += "?share=link"
		}
		response := sidecar.Do(t.Context(), request)
		if response.Status == http.StatusServiceUnavailable {
			t.Fatalf("%+v could not be decided: %s", p, response.Message)
		}
		grounds, err := sidecar.Grounds(t.Context(), response)
		e2e.Must(t, err)
		allowed = append(allowed, response.Code == "" && (p.operation != "write" || !grounds.Renamed))
	}
	return allowed
}

// isWithin reports whether a change covers the probe. With byWrite, a change of write covers create too.
func (p *probe) isWithin(change *diff.Change, byWrite bool) bool {
	templates := strings.NewReplacer("$(user.sub)", p.user.Subject, "$(user.group)", strings.Join(p.user.Groups, ""))
	isUnder := func(root string) bool { return strings.HasPrefix(p.path, templates.Replace(root)) }
	named := slices.Contains(change.Operations, p.operation)
	if p.operation == "create" {
		named = named && path.Dir(p.path)+"/" == change.Root || byWrite && slices.Contains(change.Operations, "write")
	}
	return slices.Contains(p.names, change.Who) && named && isUnder(change.Root) && !slices.ContainsFunc(change.Except, isUnder) &&
		!p.at.Before(change.From) && (change.Until.IsZero() || p.at.Before(change.Until))
}

func TestTheReportAgreesWithRealDecisions(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 1))
			before := filesGate
			after := filesGate
			for n := range 9 {
				text := drawObject(random, n)
				before += text
				if random.IntN(2) == 0 {
					text = drawObject(random, n)
				}
				after += text
			}
			changes := compare(t, policytest.Objects(t, before), policytest.Objects(t, after))
			was := decide(t, before)
			is := decide(t, after)
			if slices.Equal(was, is) {
				t.Fatal("no decision differs, so this seed tries nothing")
			}
			for i, p := range probes() {
				reported := func(effect diff.Effect, byWrite bool, names ...string) bool {
					return slices.ContainsFunc(changes, func(c diff.Change) bool {
						return c.Effect == effect && slices.Contains(names, c.Who) && p.isWithin(&c, byWrite)
					})
				}
				switch own := p.names[0]; {
				case is[i] && !was[i] && !reported(diff.Gain, true, p.names...), was[i] && !is[i] && !reported(diff.Loss, true, p.names...):
					t.Errorf("%+v went from %t to %t, and the report has only %+v", p, was[i], is[i], changes)
				case !is[i] && reported(diff.Gain, false, own), !was[i] && reported(diff.Loss, false, own):
					t.Errorf("%+v went from %t to %t, and the report claims more: %+v", p, was[i], is[i], changes)
				}
			}
		})
	}
}
