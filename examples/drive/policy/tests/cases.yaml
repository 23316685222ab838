cases:
  - name: Alice lists, uploads, reads and deletes in her own folder
    as: {user: alice}
    request: GET /folders/alice/
    expect: allowed
    appReceives: {x-pinfold-subject: alice, x-pinfold-root: alice/}
    then:
      - {request: PUT /files/alice/new.txt, body: hello, expect: allowed}
      - {request: POST /urls, body: {keys: [alice/new.txt, alice/notes.txt]}, expect: allowed}
      - {request: GET /browse/alice/, expect: allowed}
      - {request: GET /files/alice/new.txt, as: {user: alice, via: ticket}, expect: allowed}
      - {request: DELETE /files/alice/new.txt, as: {user: alice}, expect: allowed}
      - {request: POST /folders/alice/new/, expect: allowed}
      - {request: DELETE /folders/alice/new/, expect: allowed}

  - name: what the page's script asks for is refused outside her folder, and signs nobody out
    as: {user: alice}
    request: GET /browse/bob/
    expect: PATH_OUTSIDE_ROOT
    then:
      - {request: PUT /files/bob/new.txt, expect: PATH_OUTSIDE_ROOT}
      - {request: DELETE /files/bob/diary.txt, expect: PATH_OUTSIDE_ROOT}
      - {request: POST /folders/bob/new/, expect: PATH_OUTSIDE_ROOT}
      - {request: DELETE /folders/bob/, expect: PATH_OUTSIDE_ROOT}
      - {request: GET /files/alice/notes.txt, expect: allowed}

  - name: one key of Bob's in a batch signs her out
    as: {user: alice}
    request: POST /urls
    body: {keys: [alice/notes.txt, bob/diary.txt]}
    expect: FORCE_LOGGED_OUT
    then:
      - {request: GET /files/alice/notes.txt, expect: FORCE_LOGGED_OUT}

  - name: tokens stay inside their scope and targets
    as: {token: bob-backup}
    request: GET /files/bob/diary.txt
    expect: allowed
    then:
      - {request: PUT /files/bob/new.txt, expect: INSUFFICIENT_SCOPE}
      - {request: POST /screens/lobby/refresh, as: {token: poster-agency}, expect: allowed}
      - {request: POST /screens/boardroom/refresh, expect: TARGET_NOT_ALLOWED}

  - name: the pages need a sign-in, their style sheet nothing, and the webhook its secret
    request: GET /
    expect: UNAUTHORIZED
    then:
      - {request: GET /static/style.css, expect: allowed}
      - {request: POST /hooks/scanned, expect: UNAUTHORIZED}
      - {request: POST /hooks/scanned, as: {webhook: true}, expect: allowed}
