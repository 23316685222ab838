// Package tour prints requests that show the example's policy at work.
package tour

import (
	"fmt"
	"io"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwt"
)

// The credentials of examples/drive/policy.
//
//nolint:gosec // They are published with the example.
const (
	jwtSecret   = "example-jwt-secret-do-not-use-anywhere-else"
	readToken   = "pft_example-read-token-do-not-use-anywhere-else"
	agencyToken = "pft_example-agency-token-do-not-use-elsewhere-0"
)

// JWT signs a user in for a day.
func JWT(user string) ([]byte, error) {
	claims, err := jwt.NewBuilder().Subject(user).IssuedAt(time.Now()).Expiration(time.Now().Add(24 * time.Hour)).Build()
	if err != nil {
		return nil, err
	}
	return jwt.Sign(claims, jwt.WithKey(jwa.HS256(), []byte(jwtSecret)))
}

// Print writes curl lines to paste. Alice reaches into Bob's folder at first, and finds herself signed
// out at second. Both are base URLs, and may be the same.
func Print(out io.Writer, first, second string) error {
	alice, err := JWT("alice")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, `
ALICE='Authorization: Bearer %[3]s'
READER='Authorization: Bearer %[4]s'
AGENCY='Authorization: Bearer %[5]s'

# Alice reads her own folder.
curl -s -H "$ALICE" %[1]s/folders/alice/
curl -s -H "$ALICE" %[1]s/files/alice/notes.txt

# She reaches into the folder of Bob and is signed out, even of her own.
curl -s -H "$ALICE" %[1]s/files/bob/diary.txt
curl -s -H "$ALICE" %[2]s/files/alice/notes.txt

# A read token of Bob reads, and is refused a write.
curl -s -H "$READER" %[1]s/files/bob/diary.txt
curl -s -H "$READER" -X PUT -d hello %[1]s/files/bob/new.txt

# An agency token refreshes its own screen, and is refused another.
curl -s -H "$AGENCY" -X POST %[1]s/screens/lobby/refresh
curl -s -H "$AGENCY" -X POST %[1]s/screens/boardroom/refresh

`, first, second, alice, readToken, agencyToken)
	return err
}
