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
)

// The tokens of examples/drive/policy.
//
//nolint:gosec // They are published with the example.
const (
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

// Print writes the passwords, and curl lines to paste. Alice reaches into Bob's folder at first, and finds
// herself signed out at second. Both are base URLs, and may be the same.
func Print(out io.Writer, passwords Passwords, first, second string) {
	fmt.Fprintf(out, `
  alice  %[3]s  (an administrator)
  bob    %[4]s

Or paste these into another terminal:

ALICE="Cookie: $(curl -si -d username=alice -d password=%[3]s %[1]s/_pinfold/login | sed -n 's/^set-cookie: \([^;]*\).*/\1/p')"
READER='Authorization: Bearer %[5]s'
AGENCY='Authorization: Bearer %[6]s'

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

`, first, second, passwords.Alice, passwords.Bob, ReadToken, agencyToken)
}
