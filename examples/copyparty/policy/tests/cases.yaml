cases:
  - name: Alice works in her folder
    as: {user: alice}
    request: GET /.home-alice/
    expect: allowed
    then:
      - {request: "GET /.cpr/w/browser.js?_=1", expect: allowed}
      - {request: GET /.cpr/ico/txt, expect: allowed}
      - {request: "GET /.home-alice/?tree=", expect: allowed}
      - {request: POST /.home-alice/, form: [act=mkdir, name=trip], expect: allowed}
      - {request: POST /.home-alice/trip/, body: {name: a.txt, size: 0, lmod: 1, hash: []}, expect: allowed}
      - {request: "POST /.home-alice/trip/a.txt?move=/.home-alice/b.txt&akey=x", expect: allowed}
      - {request: "POST /.home-alice/b.txt?copy=/.home-alice/trip/b.txt&akey=x", expect: allowed}
      - {request: "GET /.home-alice/trip/?zip=crc", expect: allowed}
      - {request: "GET /.home-alice/trip/?tar", expect: allowed}
      - {request: "POST /.home-alice/b.txt?delete", expect: allowed}

  - name: nothing leads her into Bob's folder, and nothing signs her out
    as: {user: alice}
    request: GET /.home-bob/diary.txt
    expect: PATH_OUTSIDE_ROOT
    then:
      - {request: "GET /?ls", expect: PATH_OUTSIDE_ROOT}
      - {request: "POST /.home-alice/a.txt?move=/.home-bob/a.txt", expect: PATH_OUTSIDE_ROOT}
      - {request: "POST /.home-alice/?delete", body: [/.home-bob/diary.txt], expect: PAYLOAD_TOO_LARGE}
      - {request: POST /.home-alice/, form: [act=mkdir, name=../.home-bob/x], expect: PATH_OUTSIDE_ROOT}
      - {request: "POST /.home-alice/?srch", body: {q: name like *diary*}, expect: VALIDATION_ERROR}
      - {request: "GET /.home-alice/?h", expect: VALIDATION_ERROR}
      - {request: "GET /.cpr/w/browser.js?tree", expect: VALIDATION_ERROR}
      - {request: GET /.home-alice/, expect: allowed}
