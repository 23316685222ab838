cases:
  - name: Alice mounts the top, and copies to her team
    as: {user: alice, groups: [/teams/design]}
    request: PROPFIND /
    expect: allowed
    then:
      - request: COPY /homes/alice/logo.svg
        headers: {Destination: /teams/design/logo.svg}
        expect: allowed
        appReceives: {overwrite: F}
      - {request: DELETE /teams/design/logo.svg, expect: DELETE_NOT_ALLOWED}

  - name: a stray path is refused, and signs nobody out
    as: {user: alice}
    request: MOVE /homes/alice/a.txt
    headers: {Destination: /homes/bob/a.txt}
    expect: PATH_OUTSIDE_ROOT
    then:
      - {request: DELETE /homes/alice/a.txt, expect: allowed}
      - {request: DELETE /homes/alice/, expect: DELETE_NOT_ALLOWED}
