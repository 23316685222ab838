package webdav_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestEachReadingOfADestinationIsDecided(t *testing.T) {
	grant := func(name, root string) string {
		return policytest.Object("PathGrant", name, "{subjects: [{user: rob}], bucket: scans, root: '"+root+"', operations: [read, write, delete]}")
	}
	g := NewGate(t, policytest.Apps(t)+grant("own", "rob")+grant("question", "rare?")+grant("semicolon", "rare;1"))
	const move = "MOVE /dav/scans/rob/a"
	for _, path := range []string{"rob/b%3F.md", "rob/b%3B1", "rob/b%3B1/", "rob/%3F", "rob/b%3B1%3F/c"} {
		set := g.Expect(Allowed, move, User("rob"), to("/dav/scans/"+path), "overwrite: T").Forward.Set
		Equal(t, "Destination", set.First("destination"), "http://library.test/dav/scans/"+path)
		Equal(t, "Overwrite of "+path, set.First("overwrite"), "F")
	}
	for _, path := range []string{"rare%3F/b", "rare;1", "rare%3B1/", "rob%3F/b", "rob;1"} {
		g.Expect(Outside, move, User("rob"), to("/dav/scans/"+path))
	}
	g.Expect(Malformed, move, User("rob"), to("/dav/scans/rob/.%3Fb"))
	Equal(t, "Overwrite in a folder with a ;", g.Expect(Allowed, move, User("rob"), to("/dav/scans/rare;1/b")).Forward.Set.First("overwrite"), "")
}

func TestAUserNameInAURLNeverReachesTheApp(t *testing.T) {
	g := NewGate(t, policytest.WithRoutes(t, policytest.Apps(t), `{match: "/plain/{path...}"}`))
	for _, user := range []string{"mia", "mia:secret", "mia@library.test", "library.test%2Fdav%3F"} {
		origin := "http://" + user + "@library.test"
		set := g.Expect(Allowed, "MOVE "+music+"a", musician, to(origin+music+"b@c"), "if: <"+origin+music+"a> (<t>)").Forward.Set
		Equal(t, "Destination", set.First("destination"), "http://library.test"+music+"b%40c")
		Equal(t, "If", set.First("if"), "<http://library.test"+music+"a> (<t>)")
		refusal := g.Expect(Malformed, "MOVE /plain/a", musician, to(origin+"/plain/b"))
		Equal(t, "another route names the cause", strings.Contains(string(refusal.Body), "user name"), true)
	}
}
