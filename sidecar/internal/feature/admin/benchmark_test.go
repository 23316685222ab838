package admin_test

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// newCrowd returns a site with 10,000 people, who have all signed in. Half have Accounts, and each has a folder and a share that were
// given on the web. Its history is full.
func newCrowd(b *testing.B, settings ...string) *Site {
	b.Helper()
	const people = 10_000
	gate := policytest.WithSettings(b, policytest.People, settings...)
	var yaml strings.Builder
	made := func(kind, name, spec string) {
		yaml.WriteString(strings.Replace(policytest.Object(kind, name, spec), "metadata: {", "metadata: {labels: {pinfold.dev/made-by: library}, ", 1))
	}
	var users []*identity.Principal
	for n := range people {
		name := fmt.Sprintf("person%d", n)
		user := &identity.Principal{Subject: name, Name: "Given Family " + name, Address: name + "@library.test", Issuer: policytest.Issuer}
		user.Groups = Numbered("group%d", 5)
		if n%2 == 0 {
			yaml.WriteString(policytest.Account(name, "email: "+user.Address))
			user = &identity.Principal{Subject: "local:" + name, Issuer: ground.AccountIssuer("local:"+name, "")}
		}
		made("PathGrant", name, fmt.Sprintf("{subjects: [{user: %q}], bucket: scans, root: projects/%d}", user.Subject, n))
		made("Share", name, fmt.Sprintf("{owner: %q, subjects: [{user: person%d}], bucket: desks, root: %[1]q, issuedAt: %[3]s}", user.Subject, n+1, Moment(-1)))
		users = append(users, user)
	}
	// They sign in first, or each sign-in would write its claims into their share.
	s := NewSite(b, gate)
	for _, user := range users {
		s.FreshClaims.Publish(user)
		s.Audit.Event(&audit.Entry{Event: audit.EventLogin, Outcome: audit.OutcomeSuccess, Time: s.Clock(), Subject: user.Subject, Target: user.Subject})
	}
	s.Apply(gate + yaml.String())
	return s
}

// cpu returns the processor time that this process has used, on all threads.
func cpu(b *testing.B) time.Duration {
	b.Helper()
	var usage syscall.Rusage
	e2e.Must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func BenchmarkTenThousandPeople(b *testing.B) {
	const rounds = 40
	for _, store := range []struct{ name, setting string }{{"on one machine", ""}, {"with Redis", fmt.Sprintf("store: {redis: {address: %q}}", e2e.StartRedis(b).Address)}} {
		s := newCrowd(b, store.setting)
		for _, page := range []struct{ name, target, shows string }{
			{"A search by the API", "users?q=PERSON777", `"person7777"`},
			{"The API's list of people", "users", `"next"`},
			{"The page of people", "", "10,000 people"},
			{"A search on that page", "?q=person777", "11 people"},
			{"One person's page", "?page=person&id=person7777", "projects/7777"},
			{"The page of folders and roles", "?page=access", "1 to 25 of 10,000"},
			{"The page of shares", "?page=shares", "1 to 25 of 10,000"},
			{"The history", "?page=history", "10,000 events"},
		} {
			costs := make([]float64, rounds)
			total := 0.0
			for i := range costs {
				before := cpu(b)
				answer := s.Check(b.Context(), NewRequest("GET /_pinfold/admin/"+page.target, admin))
				costs[i] = float64(cpu(b)-before) / float64(time.Millisecond)
				total += costs[i]
				s.Shows(answer, page.shows)
			}
			fmt.Printf("| %s, %s: mean CPU, ms | %.0f | %.0f–%.0f | ≤ 50 |\n", page.name, store.name, total/rounds, slices.Min(costs), slices.Max(costs))
		}
		s.Shut()
	}
}
