routes:
  # Anyone may ask for this one.
  - match: GET /healthz
    accept: [public]
  # Browsers ask for these by themselves. As files they would lie outside every root.
  - match: GET /favicon.ico
    accept: [public]
  - match: GET /robots.txt
    accept: [public]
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
      - {request: GET /robots.txt, expect: allowed}

  - name: reaching into Bob's folder signs her out
    as: {user: alice}
    request: GET /bob/diary.txt
    expect: FORCE_LOGGED_OUT
    then:
      - request: GET /alice/notes.txt
        expect: FORCE_LOGGED_OUT
