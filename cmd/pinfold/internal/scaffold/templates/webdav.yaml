routes:
  # Some apps do quite another thing when a URL has a query, so with strictQuery a public route answers 400 to any parameter.
  # To let a request such as /favicon.ico?v=2 through, list its parameter:  strictQuery: {allow: [v]}
  # Browsers ask for these by themselves. As files they would lie outside every root.
  - match: GET /favicon.ico
    accept: [public]
    strictQuery: {}
  - match: GET /robots.txt
    accept: [public]
    strictQuery: {}
  # This one route confines every WebDAV method. A client sends an API token as its password.
  - match: /{path...}
    accept: [user, token, share]
    webdav: {bucket: files, path: $(path.path)}
cases:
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

  - name: what a browser asks for by itself signs nobody out
    as: {user: alice}
    request: GET /favicon.ico
    expect: allowed
    then:
      - {request: GET /robots.txt, expect: allowed}
      - {request: "GET /robots.txt?tree", expect: VALIDATION_ERROR}

  - name: Alice cannot copy into Bob's folder
    as: {user: alice}
    request: COPY /alice/notes.txt
    headers: {Destination: /bob/notes.txt}
    expect: PATH_OUTSIDE_ROOT
