cases:
  - name: Alice reaches her own folder, and is refused Bob's without being signed out
    as: {user: alice}
    request: PUT /shared/people/alice/notes.txt
    expect: allowed
    then:
      - {request: GET /shared/people/bob/diary.txt, expect: PATH_OUTSIDE_ROOT}
      - {request: GET /shared/people/alice/notes.txt, expect: allowed}

  - name: a team's folder is for its members
    as: {user: carol, groups: [marketing]}
    request: GET /shared/projects/marketing/plan.pdf
    expect: allowed
    then:
      - {request: GET /shared/projects/marketing/plan.pdf, as: {user: alice}, expect: PATH_OUTSIDE_ROOT}
