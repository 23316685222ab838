// Package tour gives the example its people, and prints requests that show its policy at work.
package tour

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwt"
)

// The credentials of the examples.
//
//nolint:gosec // They are published with the example.
const (
	jwtSecret   = "example-jwt-secret-do-not-use-anywhere-else"
	ReadToken   = "pft_example-read-token-do-not-use-anywhere-else"
	agencyToken = "pft_example-agency-token-do-not-use-elsewhere-0"
)

// Passwords are those of the example's accounts.
type Passwords struct{ Alice, Bob string }

// CreateAccounts runs pinfold account create for each person. place are the flags that say where.
func CreateAccounts(ctx context.Context, place ...string) (Passwords, error) {
	passwords := Passwords{Alice: strings.ToLower(rand.Text()[:14]), Bob: strings.ToLower(rand.Text()[:14])}
	for password, args := range map[string][]string{passwords.Alice: {"alice", "--group", "admins"}, passwords.Bob: {"bob"}} {
		create := exec.CommandContext(ctx, "bin/pinfold", slices.Concat([]string{"account", "create"}, args, place)...) //nolint:gosec // The arguments are our own.
		create.Stdin = strings.NewReader(password)
		if said, err := create.CombinedOutput(); err != nil {
			return passwords, fmt.Errorf("%w: %s", err, said)
		}
	}
	return passwords, nil
}

// PrintWithPasswords writes those, and curl lines to paste. Alice reaches into Bob's folder at first, and finds
// herself signed out at second. Both are base URLs, and may be the same.
func PrintWithPasswords(out io.Writer, passwords Passwords, first, second string) error {
	signIn := fmt.Sprintf(`
  alice  %[2]s  (an administrator)
  bob    %[3]s

Or paste these into another terminal:

ALICE="Cookie: $(curl -si -d username=alice -d password=%[2]s %[1]s/_pinfold/login | sed -n 's/^set-cookie: \([^;]*\).*/\1/p')"`,
		first, passwords.Alice, passwords.Bob)
	return printRequests(out, signIn, first, second)
}

// Print is PrintWithPasswords for a Gate that trusts the JWTs of this package.
func Print(out io.Writer, first, second string) error {
	alice, err := JWT("alice")
	if err != nil {
		return err
	}
	return printRequests(out, fmt.Sprintf("\nALICE='Authorization: Bearer %s'", alice), first, second)
}

// JWT signs a user in for a day, at a Gate whose issuer has the secret that most examples publish.
func JWT(user string) ([]byte, error) {
	claims, err := jwt.NewBuilder().Subject(user).IssuedAt(time.Now()).Expiration(time.Now().Add(24 * time.Hour)).Build()
	if err != nil {
		return nil, err
	}
	return jwt.Sign(claims, jwt.WithKey(jwa.HS256(), []byte(jwtSecret)))
}

func printRequests(out io.Writer, signIn, first, second string) error {
	_, err := fmt.Fprintf(out, `%[3]s
READER='Authorization: Bearer %[4]s'
AGENCY='Authorization: Bearer %[5]s'

# Alice reads her own folder.
curl -s -H "$ALICE" %[1]s/folders/alice/trip/
curl -s -H "$ALICE" %[2]s/files/alice/notes.txt

# A script in her page reaches into the folder of Bob, and she is signed out, even of her own.
curl -s -H "$ALICE" -H 'Sec-Fetch-Site: same-origin' -H 'Sec-Fetch-Dest: empty' %[1]s/files/bob/diary.txt
curl -s -H "$ALICE" %[2]s/files/alice/notes.txt

# A read token of Bob reads, and is refused a write.
curl -s -H "$READER" %[1]s/files/bob/diary.txt
curl -s -H "$READER" -X PUT -d hello %[1]s/files/bob/new.txt

# An agency token refreshes its own screen, and is refused another.
curl -s -H "$AGENCY" -X POST %[1]s/screens/lobby/refresh
curl -s -H "$AGENCY" -X POST %[1]s/screens/boardroom/refresh

`, first, second, signIn, ReadToken, agencyToken)
	return err
}
