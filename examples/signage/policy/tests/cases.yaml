cases:
  - name: each scope does what those below it do, and no more
    as: {token: dashboard}
    request: GET /screens
    headers: {x-workspace: south}
    expect: allowed
    appReceives: {x-pinfold-workspace: north, x-workspace: ""}
    then:
      - {request: PUT /screens/lobby, expect: INSUFFICIENT_SCOPE}
      - {request: PUT /screens/lobby, as: {token: scheduler}, expect: allowed}
      - {request: POST /screens/lobby/reboot, expect: INSUFFICIENT_SCOPE}
      - {request: POST /screens/lobby/reboot, as: {token: technician}, expect: allowed}
      - {request: POST /agency/posters, body: {screens: [lobby]}, expect: AGENCY_TOKEN_REQUIRED}

  - name: an agency reaches its own screens, and nothing else
    as: {token: posters}
    request: POST /agency/posters
    body: {screens: [lobby]}
    expect: allowed
    then:
      - {request: POST /agency/posters, body: {screens: [lobby, boardroom]}, expect: TARGET_NOT_ALLOWED}
      - {request: GET /screens, expect: INSUFFICIENT_SCOPE}

  - name: a preview is for people
    as: {user: alice}
    request: GET /screens/lobby/preview
    expect: allowed
    then:
      - {request: GET /screens/lobby/preview, as: {token: dashboard}, expect: UNAUTHORIZED}
