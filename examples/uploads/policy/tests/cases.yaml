cases:
  - name: a form stays in its folder
    as: {user: alice}
    request: POST /upload
    form: [folder=alice/trip, file=@day 1/a.jpg]
    expect: allowed
    then:
      - {request: POST /upload, form: [folder=alice, file=@../bob/a.jpg], expect: VALIDATION_ERROR}
      - {request: POST /upload, form: [folder=bob, file=@a.jpg], expect: FORCE_LOGGED_OUT}

  - name: a tus upload is decided from its metadata
    as: {user: alice}
    request: POST /resumable
    metadata: {folder: alice, filename: film.mov}
    expect: allowed
    then:
      - {request: PATCH /resumable/somebody-elses, expect: NOT_FOUND}

  - name: a ticket opens one PUT
    as: {user: alice, via: ticket}
    request: PUT /files/alice/scan.pdf
    expect: allowed
    appReceives: {x-pinfold-credential: ticket}
