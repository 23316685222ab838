project:
  rego-version: 1
