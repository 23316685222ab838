version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errchkjson
    - errorlint
    - exhaustive
    - gocognit
    - gocritic
    - gosec
    - intrange
    - misspell
    - modernize
    - nilerr
    - nilnil
    - noctx
    - nolintlint
    - revive
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
  settings:
    # Who may import what. Tests are exempt, so that the sidecar's can compile the policy they need.
    depguard:
      rules:
        api:
          files: ["${base-path}/api/**", "!$test"]
          list-mode: strict
          allow: [$gostd, k8s.io/apimachinery]
        compiler:
          files: ["${base-path}/policy/*.go", "!$test"]
          list-mode: strict
          allow:
            - $gostd
            - github.com/open-policy-agent/opa
            - golang.org/x/net/http/httpguts
            - k8s.io/apimachinery/pkg/apis/meta/v1
            - pinfold.dev/pinfold/api
            - pinfold.dev/pinfold/policy/bundle
            - pinfold.dev/pinfold/internal/confine
            - pinfold.dev/pinfold/internal/jwks
            - pinfold.dev/pinfold/internal/keyring
            - pinfold.dev/pinfold/internal/pattern
            - pinfold.dev/pinfold/internal/sandbox
            - pinfold.dev/pinfold/internal/suggest
            - pinfold.dev/pinfold/internal/template
        controllers:
          files: ["${base-path}/controllers/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar, desc: the two meet only in policy/bundle and internal/wire}
        # Everything is held to this but the packages that are there to deal with Kubernetes objects.
        no-kubernetes:
          files:
            - "!$test"
            - "!${base-path}/api/**"
            - "!${base-path}/cmd/pinfold/**"
            - "!${base-path}/cmd/pinfold-operator/**"
            - "!${base-path}/controllers/**"
            - "!${base-path}/examples/drive/clusterdemo/**"
            - "!${base-path}/internal/cli/**"
            - "!${base-path}/hack/**"
            - "!${base-path}/internal/cases/**"
            - "!${base-path}/internal/explain/**"
            - "!${base-path}/internal/localcluster/**"
            - "!${base-path}/internal/manifest/**"
            - "!${base-path}/internal/policytest/**"
            - "!${base-path}/internal/standalone/**"
            - "!${base-path}/internal/starter/**"
            - "!${base-path}/policy/*.go"
            - "!${base-path}/test/**"
          deny:
            - {pkg: k8s.io, desc: the sidecar and its leaves import no Kubernetes package}
            - {pkg: sigs.k8s.io, desc: the sidecar and its leaves import no Kubernetes package}
            - {pkg: pinfold.dev/pinfold/api, desc: it imports Kubernetes; use policy/bundle}
            - {pkg: pinfold.dev/pinfold/policy$, desc: it imports Kubernetes; use policy/bundle}
            - {pkg: pinfold.dev/pinfold/controllers, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/localcluster, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/cli, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/manifest, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/standalone, desc: it imports Kubernetes}
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
        - (io.ReadCloser).Close
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 25
    gosec:
      excludes:
        - G304 # Reading the files that the user names is the job.
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - path: (_test\.go$|^test/|^internal/rig/)
        linters: [gocognit]
      - path: (_test\.go$|^test/|^internal/rig/)
        linters: [gosec]
        text: G101|G115|G204|G301|G302|G306|G404|G70[0-9]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [pinfold.dev/pinfold]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
