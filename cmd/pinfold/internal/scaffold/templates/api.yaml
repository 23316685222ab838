routes:
  # Some apps do quite another thing when a URL has a query, so with strictQuery a public route answers 400 to any parameter.
  # To let a request such as /healthz?verbose through, list its parameter:  strictQuery: {allow: [verbose]}
  # Anyone may ask for this one.
  - match: GET /healthz
    accept: [public]
    strictQuery: {}
  # A token needs the scope read for GET, and write for anything else. The app gets the caller in x-pinfold-subject.
  - match: /api/{rest...}
    accept: [user, token]
  # The user ID in the path must be the caller's own.
  - match: /api/users/{user}/{rest...}
    accept: [user, token]
    owner: $(path.user)
  - match: /api/admin/{rest...}
    role: admin
cases:
  - name: anyone may ask whether the app is up
    request: GET /healthz
    expect: allowed
    then:
      - {request: "GET /healthz?debug", expect: VALIDATION_ERROR}

  - name: the API needs a sign-in
    request: GET /api/things
    expect: UNAUTHORIZED

  - name: Alice reaches what is hers, and nothing of Bob's or an administrator's
    as: {user: alice}
    request: GET /api/things
    expect: allowed
    appReceives: {x-pinfold-subject: alice}
    then:
      - {request: GET /api/users/bob/settings, expect: NOT_OWNER}
      - {request: GET /api/admin/report, expect: ROLE_REQUIRED}
      - {request: GET /favicon.ico, expect: NOT_FOUND}
      - {request: GET /api/users/alice/settings, expect: allowed}
