cases:
  - name: Alice works in her folder, whatever the page asks for
    as: {user: alice}
    request: GET /api/contents
    expect: PATH_OUTSIDE_ROOT
    then:
      - {request: GET /api/contents/alice, expect: allowed}
      - {request: POST /api/contents/alice, body: {type: notebook}, expect: allowed}
      - {request: PATCH /api/contents/alice/Untitled.ipynb, body: {path: alice/plots.ipynb}, expect: allowed}
      - {request: PUT /api/contents/alice/plots.ipynb, expect: allowed}
      - {request: POST /api/contents/alice/plots.ipynb/checkpoints, expect: allowed}
      - {request: DELETE /api/contents/alice/plots.ipynb, expect: allowed}

  - name: copying Bob's notebook signs her out
    as: {user: alice}
    request: POST /api/contents/alice
    body: {copy_from: bob/plots.ipynb}
    expect: FORCE_LOGGED_OUT
