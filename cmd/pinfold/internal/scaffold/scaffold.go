// Package scaffold writes a first policy, with cases that pass.
package scaffold

import (
	_ "embed"
	"strings"

	"pinfold.dev/pinfold/internal/keyring"
)

//go:embed policy.yaml
var policy string

const usualRoutes = `    # Anyone may ask for this one.
    - match: GET /healthz
      accept: [public]
    # Every other path is a file, which the caller must hold a grant for.
    - match: GET /{path...}
      accept: [user, token]
      files: [{operation: read, bucket: files, path: $(path.path)}]
    - match: PUT /{path...}
      accept: [user, token]
      files: [{operation: write, bucket: files, path: $(path.path)}]`

const usualCases = `  - name: anyone may ask whether the app is up
    request: GET /healthz
    expect: allowed

  - name: files need a sign-in
    request: GET /alice/notes.txt
    expect: UNAUTHORIZED

  - name: Alice writes and reads in her own folder
    as: {user: alice}
    request: PUT /alice/notes.txt
    expect: allowed
    then:
      - request: GET /alice/notes.txt
        expect: allowed
        appReceives: {x-pinfold-subject: alice}

  - name: reaching into Bob's folder signs her out
    as: {user: alice}
    request: GET /bob/diary.txt
    expect: FORCE_LOGGED_OUT
    then:
      - request: GET /alice/notes.txt
        expect: FORCE_LOGGED_OUT
`

// File is one file of a starter policy.
type File struct {
	// Name is relative, with slashes.
	Name, Text string
	Secret     bool
}

// Files returns a policy for a file server.
func Files() []File {
	return files(usualRoutes, usualCases)
}

func files(routes, cases string) []File {
	return []File{
		{Name: "policy.yaml", Text: strings.Replace(policy, "ROUTES", strings.TrimSuffix(routes, "\n"), 1)},
		{Name: "secret.yaml", Secret: true, Text: `# Whoever has this secret can sign in as anyone. Keep it out of version control.
apiVersion: v1
kind: Secret
metadata:
  name: app
  labels: {pinfold.dev/secret: "true"}
stringData:
  jwt: ` + string(keyring.Generate())},
		{Name: ".gitignore", Text: "secret.yaml\n"},
		{Name: "tests/cases.yaml", Text: "# `pinfold test` runs these. They are in a folder of their own, which `kubectl apply -f` passes over.\ncases:\n" + cases},
	}
}
