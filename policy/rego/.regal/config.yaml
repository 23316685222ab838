project:
  rego-version: 1

rules:
  imports:
    unresolved-reference:
      level: error
      # What the compiler adds to each bundle: its data, the routes' modules and the Gate's own Rego.
      except-paths:
        - data.pinfold.accounts
        - data.pinfold.buckets
        - data.pinfold.former_grants
        - data.pinfold.gate
        - data.pinfold.gate.allow_api_tokens
        - data.pinfold.gate.custom
        - data.pinfold.gate.custom.reads
        - data.pinfold.grants
        - data.pinfold.permits
        - data.pinfold.received
        - data.pinfold.revocations
        - data.pinfold.routes
        - data.pinfold.shares
        - data.pinfold.tokens
  # The tests' helper functions evaluate the library with an input of their own.
  performance:
    with-outside-test-context:
      level: error
      ignore:
        files: ["*_test.rego"]
  style:
    external-reference:
      level: error
      ignore:
        files: ["*_test.rego"]
