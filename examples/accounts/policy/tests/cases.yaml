cases:
  - name: five wrong passwords lock one name, and a refresh token works once
    request: POST /login
    body: {username: alice}
    appAnswers: 401
    repeat: 5
    expect: allowed
    then:
      - {request: POST /login, body: {username: Alice}, expect: RATE_LIMITED}
      - {request: POST /login, body: {username: bob}, expect: allowed}
      - {request: POST /refresh, body: {refresh_token: first}, expect: allowed}
      - {request: POST /refresh, body: {refresh_token: first}, expect: REFRESH_TOKEN_USED}

  - name: a session opens its user's own page, until the password changes
    as: {user: alice, via: session}
    request: GET /users/alice
    expect: allowed
    then:
      - {request: GET /users/bob, expect: NOT_OWNER}
      - {request: POST /password, as: {user: alice}, expect: allowed}
      - {request: GET /users/alice, as: {user: alice, via: session}, expect: FORCE_LOGGED_OUT}

  - name: roles come from Permits
    as: {user: alice}
    request: DELETE /users/bob
    expect: ROLE_REQUIRED
    then:
      - {request: DELETE /users/bob, as: {user: carol}, expect: allowed, appReceives: {x-pinfold-roles: admin}}
      - {request: POST /maintenance, expect: UNAUTHORIZED}
      - {request: POST /maintenance, as: {daemon: true}, expect: allowed}
