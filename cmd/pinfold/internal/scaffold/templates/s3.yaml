routes:
  # Some apps do quite another thing when a URL has a query, so with strictQuery a public route answers 400 to any parameter.
  # To let a request such as /favicon.ico?v=2 through, list its parameter:  strictQuery: {allow: [v]}
  # Browsers ask for this by themselves. Without a route of its own it would be taken for a bucket.
  - match: GET /favicon.ico
    accept: [public]
    strictQuery: {}
  # S3 clients use path-style addresses, with credentials from /_pinfold/s3-credentials.
  - match: /
    accept: [user, token]
    s3: true
cases:
  - name: Alice writes in her own folder
    as: {user: alice}
    request: PUT /files/alice/notes.txt
    expect: allowed

  - name: Bob's folder is refused
    as: {user: alice}
    request: GET /files/bob/diary.txt
    expect: PATH_OUTSIDE_ROOT

  - name: what a browser asks for by itself signs nobody out
    as: {user: alice}
    request: GET /favicon.ico
    expect: allowed
    then:
      - {request: "GET /favicon.ico?acl", expect: VALIDATION_ERROR}
