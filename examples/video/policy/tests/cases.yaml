cases:
  - name: a subscriber plays a video by ticket
    as: {user: alice, groups: [paying]}
    request: POST /videos/7/ticket
    expect: allowed
    then:
      - request: GET /videos/7/stream
        as: {user: alice, groups: [paying], via: ticket}
        expect: allowed
        appReceives: {x-pinfold-subject: alice, x-pinfold-credential: ticket}

  - name: anyone else gets no ticket for a video, but may follow live events
    as: {user: bob}
    request: POST /videos/7/ticket
    expect: ROLE_REQUIRED
    then:
      - {request: POST /live/ticket, expect: allowed}
      - {request: GET /live, as: {user: bob, via: ticket}, expect: allowed}
      - {request: "GET /live?ticket=made.up", as: {}, expect: UNAUTHORIZED}
