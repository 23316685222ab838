package account_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// operatorEvents shuts the sidecars, and describes the passwords that they recorded as set by an operator.
func operatorEvents(gates ...*Gate) (events string) {
	for _, g := range gates {
		for _, entry := range g.AuditLines(audit.EventPasswordReset) {
			if entry.Reason == "operator" {
				events += fmt.Sprintf("%s %q %s;", entry.Outcome, entry.Subject, entry.Target)
			}
		}
	}
	return events
}

const annsEvent = `success "" local:ann;`

func TestOnlyAPasswordThatAnOperatorSetsIsRecordedAsTheirs(t *testing.T) {
	first := withResets + policytest.Account("ann")
	hash := password.New(newPassword)
	second := strings.Replace(first, policytest.PasswordHash, hash, 1)
	change := func(s *Site) {
		s.Expect(Answered, `POST /_pinfold/password {"current_password": "`+policytest.Password+`", "new_password": "ten white herons"}`, s.SignIn("ann"))
	}
	for name, tc := range map[string]struct {
		act  func(*Site)
		want string
	}{
		"an edit":             {func(s *Site) { s.Apply(second); s.Reload() }, annsEvent},
		"a change on the web": {change, ""},
		"a reset by a link":   {func(s *Site) { s.Expect(Answered, choose(makeReset(s), newPassword)) }, ""},
		"a new Account":       {func(s *Site) { s.Apply(first + policytest.Account("bob")) }, ""},
		"a restart":           {func(s *Site) { s.Restart(); s.Apply(first) }, ""},
		"a rehash": {func(s *Site) {
			rehash := &writes.Password{Stamp: password.Stamp(policytest.PasswordHash), Hash: hash, Rehash: true}
			_, err := s.Writer.Write(s.T.Context(), &writes.Request{By: "local:ann", At: s.Now, SetPassword: rehash})
			e2e.Must(s.T, err)
		}, ""},
		"an edit after a change on the web": {func(s *Site) {
			change(s)
			objects := s.Store.Objects()
			objects.Accounts[0].Spec.PasswordHash = hash
			s.Store.Apply(objects)
			s.Reload()
		}, annsEvent},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewSite(t, first)
			tc.act(s)
			Equal(t, "the events", operatorEvents(s.Gate), tc.want)
		})
	}
}

func TestPodsRecordAnOperatorsPasswordOnce(t *testing.T) {
	server := e2e.StartRedis(t)
	pods := []*Gate{OpenGate(t, t.TempDir()), OpenGate(t, t.TempDir())}
	for _, hash := range []string{policytest.PasswordHash, password.New(newPassword)} {
		for _, pod := range pods {
			compiled := policytest.Compile(t, strings.Replace(withAnn, policytest.PasswordHash, hash, 1))
			compiled.Bundle.Data.Gate.Redis = &bundle.Redis{Address: server.Address}
			pod.Load(compiled)
		}
	}
	Equal(t, "the events", operatorEvents(pods...), annsEvent)
}
