routes:
  # Some apps do quite another thing when a URL has a query, so with strictQuery a public route answers 400 to any parameter.
  # To let a request such as /favicon.ico?v=2 through, list its parameter:  strictQuery: {allow: [v]}
  # Anyone may ask for this one.
  - match: GET /healthz
    accept: [public]
    strictQuery: {}
  # Browsers ask for these by themselves. As files they would lie outside every root.
  - match: GET /favicon.ico
    accept: [public]
    strictQuery: {}
  - match: GET /robots.txt
    accept: [public]
    strictQuery: {}
  # A listing of someone's folder links to the top, which lies outside everyone's folder. Asking for it signs nobody out.
  - match: GET /{$}
    accept: [user, token]
    onViolation: Deny
    files: [{operation: list, bucket: files, path: /}]
  # Apache's listings show pictures from here. They are refused like anyone else's files, but sign nobody out.
  - match: GET /icons/{name}
    accept: [user, token]
    onViolation: Deny
    files: [{operation: read, bucket: files, path: icons/$(path.name)}]
  # Every other path is a file, which the caller must hold a grant for.
  - match: GET /{path...}
    accept: [user, token]
    files: [{operation: read, bucket: files, path: $(path.path)}]
  - match: PUT /{path...}
    accept: [user, token]
    files: [{operation: write, bucket: files, path: $(path.path)}]
cases:
  - name: anyone may ask whether the app is up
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

  - name: what a browser asks for by itself signs nobody out
    as: {user: alice}
    request: GET /favicon.ico
    expect: allowed
    then:
      - {request: GET /, expect: PATH_OUTSIDE_ROOT}
      - {request: GET /icons/folder.gif, expect: PATH_OUTSIDE_ROOT}
      - {request: GET /robots.txt, expect: allowed}
      - {request: "GET /robots.txt?tree", expect: VALIDATION_ERROR}

  - name: reaching into Bob's folder signs her out
    as: {user: alice}
    request: GET /bob/diary.txt
    expect: FORCE_LOGGED_OUT
    then:
      - request: GET /alice/notes.txt
        expect: FORCE_LOGGED_OUT
