cases:
  - name: a member sees what is published, by cookie or signed URL
    as: {user: alice, groups: [members], via: session}
    request: GET /images/published/lake.jpg
    expect: allowed
    then:
      - {request: GET /images/drafts/lake.jpg, expect: NOT_FOUND}
      - {request: GET /images/published/lake.jpg, as: {user: alice, groups: [members], via: ticket}, expect: allowed}

  - name: nobody else does
    request: GET /images/published/lake.jpg
    expect: UNAUTHORIZED
    then:
      - {request: GET /images/published/lake.jpg, as: {user: bob}, expect: NOT_FOUND}
