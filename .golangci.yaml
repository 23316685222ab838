version: "2"

run:
  timeout: 20m
  build-tags: [node, keycloak]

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
    # Imports run one way, as CONTRIBUTING.md draws it. Tests are exempt, so that they can build what they need.
    depguard:
      rules:
        api:
          files: ["${base-path}/api/**", "!$test"]
          list-mode: strict
          allow: [$gostd, k8s.io/apimachinery]
        leaves:
          files: ["${base-path}/internal/**", "!${base-path}/internal/testing/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/cmd, desc: a leaf imports only other leaves and the kinds}
            - {pkg: pinfold.dev/pinfold/controllers, desc: a leaf imports only other leaves and the kinds}
            - {pkg: pinfold.dev/pinfold/sidecar, desc: a leaf imports only other leaves and the kinds}
            - {pkg: pinfold.dev/pinfold/policy, desc: a leaf imports only other leaves and the kinds}
        test-support:
          files: ["!$test", "!**/testing/**", "!**/apitest/**", "!${base-path}/test/**", "!${base-path}/examples/**"]
          deny:
            - {pkg: pinfold.dev/pinfold/internal/testing, desc: it is for tests and demos}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/testing, desc: it is for tests}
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
            - pinfold.dev/pinfold/internal/diagnostic
            - pinfold.dev/pinfold/internal/fold
            - pinfold.dev/pinfold/internal/ground
            - pinfold.dev/pinfold/internal/idp
            - pinfold.dev/pinfold/internal/jwks
            - pinfold.dev/pinfold/internal/keyring
            - pinfold.dev/pinfold/internal/kinds
            - pinfold.dev/pinfold/internal/password
            - pinfold.dev/pinfold/internal/pattern
            - pinfold.dev/pinfold/internal/sandbox
            - pinfold.dev/pinfold/internal/suggest
            - pinfold.dev/pinfold/internal/template
        below-the-sidecar:
          files: ["${base-path}/controllers/**", "${base-path}/policy/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar, desc: the sidecar is met only in policy/bundle and internal/operatorapi}
        features:
          files: ["${base-path}/sidecar/**", "!${base-path}/sidecar/internal/{wiring,testing}/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar/internal/feature/, desc: only wiring imports a feature; declare an interface and have wiring pass it in}
        below-wiring:
          files: ["${base-path}/sidecar/internal/**", "!**/testing/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar$, desc: it is above everything in sidecar/internal}
            - {pkg: pinfold.dev/pinfold/sidecar/trial, desc: it is above everything in sidecar/internal}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/wiring, desc: it is above everything else in sidecar/internal}
        below-the-pipeline:
          files: ["${base-path}/sidecar/internal/**", "!**/{wiring,envoy,adminapi,testing}/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar/internal/pipeline, desc: only the ways in call the pipeline}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/envoy, desc: nothing calls a way in}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/adminapi, desc: nothing calls a way in}
        below-the-effects:
          files: ["${base-path}/sidecar/internal/{feature,forward,endpoint,site}/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar/internal/effects, desc: it is a stage of the pipeline}
        below-the-seams:
          files: ["${base-path}/sidecar/internal/**", "!**/{wiring,envoy,adminapi,testing,pipeline,feature,forward,endpoint,site,effects,inventory,people,locate,storage}/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar/internal/feature, desc: the authorizer and all below it know no Call}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/forward, desc: it works on a Call}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/endpoint, desc: it works on a Call}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/site, desc: it works on a Call}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/effects, desc: it is a stage of the pipeline}
        plain-values:
          files: ["${base-path}/sidecar/internal/{request,response,route,facts,identity,jsontree,multipart,sigv4}/**", "!$test"]
          deny:
            - {pkg: pinfold.dev/pinfold/sidecar/internal/authz, desc: values and their parsers use no service}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/signout, desc: values and their parsers use no service}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/store, desc: values and their parsers use no service}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/streams, desc: values and their parsers use no service}
            - {pkg: pinfold.dev/pinfold/sidecar/internal/telemetry, desc: values and their parsers use no service}
        no-kubernetes:
          files:
            - "${base-path}/cmd/pinfold-sidecar/**"
            - "${base-path}/sidecar/**"
            - "${base-path}/policy/bundle/**"
            - "${base-path}/internal/**"
            - "!${base-path}/internal/{manifest,registrar,kinds,kubemeta,ground/stored}/**"
            - "!**/testing/**"
            - "!$test"
          deny:
            - {pkg: k8s.io, desc: the sidecar and its leaves import no Kubernetes package}
            - {pkg: sigs.k8s.io, desc: the sidecar and its leaves import no Kubernetes package}
            - {pkg: pinfold.dev/pinfold/api, desc: it imports Kubernetes; use policy/bundle}
            - {pkg: pinfold.dev/pinfold/policy$, desc: it imports Kubernetes; use policy/bundle}
            - {pkg: pinfold.dev/pinfold/controllers, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/manifest, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/kinds, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/kubemeta, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/ground/stored, desc: it imports Kubernetes}
            - {pkg: pinfold.dev/pinfold/internal/registrar, desc: it imports Kubernetes; use internal/writes}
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
    staticcheck:
      dot-import-whitelist: [pinfold.dev/pinfold/sidecar/internal/testing/sidecartest]
  exclusions:
    rules:
      - path: ^sidecar/internal/.*_test\.go$
        linters: [revive]
        text: dot-imports
      # A method that only implements an interface has its contract there.
      - path: internal/
        linters: [revive]
        text: exported method .* should have comment
      - path: (_test\.go$|^test/|^internal/testing/e2e/)
        linters: [gocognit]
      - path: (_test\.go$|^test/|^internal/testing/e2e/)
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
