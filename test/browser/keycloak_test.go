//go:build keycloak

package browser_test

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/manual"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// startKeycloak has it listen at address, and call itself url.
func startKeycloak(t *testing.T, address, url string) {
	t.Helper()
	_, port, _ := net.SplitHostPort(address)
	cmd := exec.CommandContext(context.Background(), filepath.Join(e2e.Tool(t, "keycloak"), "bin", "kc.sh"),
		"start", "--optimized", "--http-enabled=true", "--http-host=127.0.0.1", "--http-port="+port, "--hostname="+url, "--cache=local")
	cmd.Env = append(os.Environ(), "KC_BOOTSTRAP_ADMIN_USERNAME=admin", "KC_BOOTSTRAP_ADMIN_PASSWORD=admin")
	e2e.Start(t, cmd)
}

func TestTheKeycloakHowToPrintsWhatItShows(t *testing.T) {
	address := e2e.FreeAddress(t)
	startKeycloak(t, address, "http://"+address)
	e2e.Endpoint(address).Await(t, e2e.Call("GET /realms/master"), e2e.Answered)
	reader := manual.NewReader(t, e2e.Program(t, "pinfold"))
	reader.Path = append(reader.Path, filepath.Join(e2e.Tool(t, "keycloak"), "bin"))
	// Java does not take the home folder, where kcadm.sh keeps its login, from HOME.
	reader.Environment = append(reader.Environment, "KC_OPTS=-Duser.home="+t.TempDir())
	reader.Replacements = append(reader.Replacements, "127.0.0.1:8180", address)
	reader.Follow(t, manual.KeycloakPage)
}

func TestSignInThroughKeycloak(t *testing.T) {
	signInThrough(t, func(app string) provider {
		address := e2e.FreeAddress(t)
		startKeycloak(t, address, localhost(address))
		keycloak := e2e.Endpoint(address)
		administer := func(line, body string) {
			var token struct {
				Access string `json:"access_token"`
			}
			login := e2e.Call("POST /realms/master/protocol/openid-connect/token", "Content-Type: application/x-www-form-urlencoded")
			e2e.Must(t, json.Unmarshal(keycloak.Await(t, login.With("grant_type=password&client_id=admin-cli&username=admin&password=admin"), e2e.Answered).Body, &token))
			keycloak.Expect(t, e2e.Call(line, e2e.Bearer(token.Access)).With(body), e2e.Answered)
		}
		administer("POST /admin/realms", strings.NewReplacer("APP", app, "SECRET", policytest.WebhookSecret).Replace(string(e2e.ReadFile(t, "testdata", "realm.json"))))
		issuer := localhost(address) + "/realms/library"
		return provider{issuer: issuer, claims: "{roles: realm_access.roles}", logoutPage: issuer + "/protocol/openid-connect/logout", disable: func() {
			administer("PUT /admin/realms/library/users/alice-id", `{"enabled": false}`)
		}}
	})
}
