package standalone_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestWhatHasLostItsGroundStaysEnded(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.People)
	scenario.Grounds(t, pf.Endpoint, func(yaml string) { pf.Write(t, "policy.yaml", yaml) }, func(string, string) {})
}

func TestAnIssuerThatLeavesDuringAStopTakesItsCredentialsForGood(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, scenario.WithPartner(t, policytest.People))
	ida := scenario.Partner("ida")
	token := e2e.Call("GET /account", e2e.Bearer(pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ida).With(`{"name": "a"}`), e2e.Answered).Made().Token))
	ticket := e2e.Call("GET " + pf.Expect(t, e2e.Call("POST /_pinfold/tickets", ida).With(`{"url": "/shelf/desks/partner:ida/a"}`), e2e.Answered).Made().URL)
	pf.Expect(t, ticket, e2e.Allowed)
	for _, yaml := range []string{policytest.People, scenario.WithPartner(t, policytest.People)} {
		pf.Stop(t, syscall.SIGTERM)
		pf.Write(t, "policy.yaml", yaml)
		pf.Start(t)
		pf.Expect(t, token, "401 UNAUTHORIZED")
		pf.Expect(t, ticket, "401 UNAUTHORIZED")
	}
	pf.Expect(t, e2e.Call("GET /account", ida), e2e.Allowed)
}

const manyLinks = 400

// runWithManyLinks starts with links to the maps that partner:ida has made by her group, and returns a request for each.
func runWithManyLinks(t *testing.T, yaml string) (*e2e.Standalone, []e2e.Request) {
	t.Helper()
	pf := e2e.NewStandalone(t, yaml)
	pf.Write(t, "grant.yaml", policytest.Object("PathGrant", "partners", `{subjects: [{group: "partner:staff"}], bucket: scans, root: maps, operations: [list, read, share]}`))
	e2e.Must(t, os.MkdirAll(filepath.Join(pf.StateDir, "objects"), 0o700))
	owner := sha256.Sum256([]byte(`["partner:ida"]`))
	metadata := fmt.Sprintf("metadata: {namespace: library, labels: {pinfold.dev/made-by: library, pinfold.dev/owner-digest: %x}, ", owner[:12])
	var uses []e2e.Request
	for i := range manyLinks {
		link := fmt.Sprintf("pfs_%043d", i)
		spec := fmt.Sprintf(`{owner: "partner:ida", ownerIssuer: "partner:partner", ownerSubjects: [{group: "partner:staff"}], bucket: scans, root: maps, linkHash: %q}`, policytest.TokenHash(link))
		share := policytest.Edit(t, policytest.Object("Share", fmt.Sprint("s", i), spec), "metadata: {", metadata)
		e2e.WriteFile(t, pf.StateDir, fmt.Sprintf("objects/share.s%d.yaml", i), []byte(share))
		uses = append(uses, e2e.Call("GET /shelf/scans/maps/a?share="+link))
	}
	pf.Start(t)
	pf.Expect(t, uses[0], e2e.Allowed)
	return pf, uses
}

func TestAnIssuerThatReturnsAtOnceRevivesNoneOfManyLinks(t *testing.T) {
	t.Parallel()
	for _, crashes := range []bool{false, true} {
		whole := scenario.WithPartner(t, policytest.People)
		pf, uses := runWithManyLinks(t, whole)
		pf.Write(t, "policy.yaml", policytest.People)
		pf.Await(t, uses[0], "401 UNAUTHORIZED")
		if crashes {
			pf.Stop(t, syscall.SIGKILL)
		}
		pf.Write(t, "policy.yaml", whole)
		if crashes {
			pf.Start(t)
		}
		pf.Await(t, e2e.Call("GET /account", scenario.Partner("ida")), e2e.Allowed)
		for _, use := range uses {
			pf.Expect(t, use, "401 UNAUTHORIZED")
		}
	}
}

// countRevoked counts the Shares of runWithManyLinks whose files say that they have ended.
func countRevoked(pf *e2e.Standalone) (count int) {
	for i := range manyLinks {
		text, _ := os.ReadFile(filepath.Join(pf.StateDir, "objects", fmt.Sprintf("share.s%d.yaml", i)))
		count += strings.Count(string(text), "revoked: true")
	}
	return count
}

func TestAStopFinishesWhatACrashHasInterrupted(t *testing.T) {
	t.Parallel()
	whole := scenario.WithPartner(t, policytest.People)
	pf, uses := runWithManyLinks(t, whole)
	pf.Write(t, "policy.yaml", policytest.People)
	pf.Await(t, uses[0], "401 UNAUTHORIZED")
	pf.Stop(t, syscall.SIGKILL)
	before := countRevoked(pf)

	pf.Write(t, "policy.yaml", whole)
	pf.Launch(t)
	e2e.Eventually(t, func() error {
		if now := countRevoked(pf); now == before && now < manyLinks {
			return errors.New("it has yet to go on revoking")
		}
		return nil
	})
	pf.Stop(t, syscall.SIGTERM)
	pf.Start(t)
	for _, use := range uses {
		pf.Expect(t, use, "401 UNAUTHORIZED")
	}
}

// runWithPartnersToken starts with a token that partner:ida has made, and returns a request that uses it.
func runWithPartnersToken(t *testing.T) (*e2e.Standalone, e2e.Request) {
	t.Helper()
	pf := e2e.Run(t, scenario.WithPartner(t, policytest.People))
	made := pf.Expect(t, e2e.Call("POST /_pinfold/tokens", scenario.Partner("ida")).With(`{"name": "a"}`), e2e.Answered).Made()
	return pf, e2e.Call("GET /account", e2e.Bearer(made.Token))
}

// runUntilRevokingFails goes on from runWithPartnersToken: the issuer leaves, and the token's file cannot be written until repair is called.
func runUntilRevokingFails(t *testing.T) (pf *e2e.Standalone, token e2e.Request, repair func()) {
	t.Helper()
	pf, token = runWithPartnersToken(t)
	files, err := filepath.Glob(filepath.Join(pf.StateDir, "objects", "apitoken.*.yaml"))
	e2e.Must(t, err)
	// A full folder where the token's next version is staged stops even root from writing it.
	obstacle := files[0] + ".new"
	e2e.Must(t, os.MkdirAll(filepath.Join(obstacle, "full"), 0o700))
	pf.Write(t, "policy.yaml", policytest.People)
	pf.AwaitOutput(t, "cannot remove the objects that have ended")
	return pf, token, func() { e2e.Must(t, os.RemoveAll(obstacle)) }
}

func TestAnIssuerThatLeavesWhileWritesFailTakesItsTokensForGood(t *testing.T) {
	t.Parallel()
	pf, token, repair := runUntilRevokingFails(t)
	repair()
	pf.Write(t, "policy.yaml", scenario.WithPartner(t, policytest.People))
	pf.Await(t, e2e.Call("GET /account", scenario.Partner("ida")), e2e.Allowed)
	pf.Expect(t, token, "401 UNAUTHORIZED")
}

func TestAStartFailsUntilItCanRevokeWhatAnIssuerTookWithIt(t *testing.T) {
	t.Parallel()
	pf, token, repair := runUntilRevokingFails(t)
	pf.Stop(t, syscall.SIGKILL)
	pf.Write(t, "policy.yaml", scenario.WithPartner(t, policytest.People))
	pf.Launch(t)
	pf.AwaitOutput(t, "would return with it")
	if pf.ExitCode(t) == 0 {
		t.Error("the failed start exited with 0")
	}
	repair()
	pf.Start(t)
	pf.Expect(t, token, "401 UNAUTHORIZED")
}

func TestADamagedRecordOfADepartureEndsNothing(t *testing.T) {
	t.Parallel()
	pf, token := runWithPartnersToken(t)
	pf.Stop(t, syscall.SIGTERM)
	const gate = `{"apiVersion": "pinfold.dev/v1alpha1", "kind": "Gate", "metadata": {"name": "library", "namespace": "library"}, "spec": {"identity": {"isxuers": []}}}`
	e2e.WriteFile(t, pf.StateDir, "departing.state", []byte(gate))
	pf.Start(t)
	pf.Expect(t, token, e2e.Allowed)
}

func TestAnEarlierRunWithoutTheIssuerEndsNothingThatIsRestored(t *testing.T) {
	t.Parallel()
	first, token := runWithPartnersToken(t)
	second := e2e.Run(t, policytest.People)
	second.Stop(t, syscall.SIGTERM)
	// One run has stopped, and this one fails to start.
	second.Flags = []string{"--authz-listen", string(first.Admin)}
	second.Launch(t)
	second.AwaitOutput(t, "--authz-listen")
	second.ExitCode(t)
	second.Flags = nil
	e2e.Must(t, os.CopyFS(filepath.Join(second.StateDir, "objects"), os.DirFS(filepath.Join(first.StateDir, "objects"))))
	second.Write(t, "policy.yaml", scenario.WithPartner(t, policytest.People))
	second.Start(t)
	second.Expect(t, token, e2e.Allowed)
}

func TestAStopFinishesTakingALostGroupFromManyLinks(t *testing.T) {
	t.Parallel()
	pf, uses := runWithManyLinks(t, scenario.WithPartner(t, policytest.People))
	pf.Expect(t, e2e.Call("POST /_pinfold/session", scenario.Partner("ida")), e2e.Answered)
	pf.Stop(t, syscall.SIGTERM)
	pf.Start(t)
	for _, use := range uses {
		pf.Expect(t, use, "403 PATH_OUTSIDE_ROOT")
	}
}

func TestAPersonInManyGroupsMakesATokenAndAShare(t *testing.T) {
	t.Parallel()
	const grant = `{subjects: [{group: "system:authenticated"}], bucket: scans, root: "teams/$(user.group)", operations: [list, read, share]}`
	pf := e2e.Run(t, policytest.People+policytest.Object("PathGrant", "teams", grant))
	groups := make([]string, 300)
	for i := range groups {
		groups[i] = fmt.Sprint("g", i)
	}
	lena := e2e.Bearer(policytest.User("lena", time.Now().Unix(), groups...).JWT())
	token := pf.Expect(t, e2e.Call("POST /_pinfold/tokens", lena).With(`{"name": "a"}`), e2e.Answered).Made().Token
	pf.Expect(t, e2e.Call("GET /shelf/scans/teams/g299/a", e2e.Bearer(token)), e2e.Allowed)
	pf.Expect(t, e2e.Call("POST /_pinfold/shares", lena).With(`{"bucket": "scans", "root": "teams/g7", "link": true}`), e2e.Answered)
}
