cases:
  - name: anyone sees images, and nobody changes them
    request: GET /images/drafts/lake.jpg
    expect: allowed
    then:
      - {request: PUT /images/drafts/lake.jpg, expect: NOT_FOUND}
