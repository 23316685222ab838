package soak_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

func TestTheCheckerFindsEachMistake(t *testing.T) {
	const refused = "403 NO_GRANT"
	grant := []string{refused, e2e.Allowed, refused}
	signOut := []string{e2e.Allowed, signedOut}
	for name, c := range map[string]struct {
		outcomes []string
		changes  int
		promised bool
		answers  []string
		want     string
	}{
		"a pod that lags":        {outcomes: grant, changes: 2, answers: []string{refused, e2e.Allowed, unavailable, e2e.Allowed, refused}},
		"a pod that skips":       {outcomes: grant, changes: 2, answers: []string{refused, refused}},
		"no grant yet":           {outcomes: grant, answers: []string{e2e.Allowed}, want: "a wrong allow"},
		"a grant that returns":   {outcomes: grant, changes: 2, answers: []string{e2e.Allowed, refused, e2e.Allowed}, want: "a step back"},
		"a grant that goes":      {outcomes: grant, changes: 1, answers: []string{e2e.Allowed, refused}, want: "a step back"},
		"another code":           {outcomes: grant, changes: 1, answers: []string{unauthorized}, want: "a wrong refusal"},
		"a sign-out on its way":  {outcomes: signOut, changes: 1, answers: []string{e2e.Allowed, signedOut}},
		"a sign-out once seen":   {outcomes: signOut, changes: 1, answers: []string{signedOut, e2e.Allowed}, want: "a lost sign-out"},
		"a sign-out as promised": {outcomes: signOut, changes: 1, promised: true, answers: []string{e2e.Allowed}, want: "a lost sign-out"},
	} {
		h := &history{}
		p := h.expect(e2e.Request{}, c.outcomes...)
		for range c.changes {
			e2e.Must(t, h.change(func() error { return nil }))
		}
		if c.promised {
			h.promise(0)
		}
		got := ""
		for _, answer := range c.answers {
			if _, err := p.check(0, func(e2e.Request) string { return answer }); err != nil {
				got, _, _ = strings.Cut(err.Error(), ":")
			}
		}
		if got != c.want {
			t.Errorf("%s: found %q, want %q", name, got, c.want)
		}
	}
}
