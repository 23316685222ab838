# The data that the library's tests run on, at the time 1000. It enters no bundle.
gate: {allow_api_tokens: false}

routes:
  user: {rule: {accept: [user]}}
  token: {rule: {accept: [token, ticket]}}
  portal: {rule: {accept: [token], tokens_in_browser: true}}
  agency: {rule: {accept: [agency, ticket]}}
  any: {rule: {accept: [user, token, agency, ticket, daemon, public]}}
  full: {rule: {accept: [user, token], scope: full}}
  editor: {rule: {accept: [user], role: editor}}
  owner: {rule: {accept: [user, public], owner: true}}
  hidden: {rule: {accept: [user], hide: true}}
  built-in: {rule: {accept: [user], built_in: true}}
  strict: {rule: {accept: [token, agency], scope: write, role: editor, owner: true}}
  cookie: {rule: {accept: [session]}}
  forgiving: {rule: {accept: [user], forgives: true}}
  dav: {rule: {accept: [user, token], scope_by_files: true}}
  ticket-only: {rule: {accept: [ticket], ticket_only: true}}
  link: {rule: {accept: [user, share]}}
  password: {rule: {accept: [user], changes_password: true}}
buckets:
  teams: {name: teams, workspace: "", sign_out: true}
  drawers: {name: drawers, workspace: "", sign_out: true}
  docs: {name: docs, workspace: "", sign_out: true}
  "12": {name: docs, workspace: "", sign_out: true}
  homes: {name: homes, workspace: "", sign_out: true}
  links: {name: links, workspace: "", sign_out: false}
  east: {name: east, workspace: east, sign_out: true}

grants:
  user:ann:
    - {name: plans, bucket: docs, root: team/plans/, operations: [list, read, write]}
    - {name: old, bucket: docs, root: old/, operations: [read], expires_at: 1000}
    - {name: links, bucket: links, root: shared/, operations: [read]}
    - {name: old-links, bucket: links, root: old-links/, operations: [read], expires_at: 1000}
    - {name: east, bucket: east, root: "", operations: [list, read]}
  user:bob:
    - {name: old, bucket: docs, root: bobs/, operations: [read], expires_at: 1000}
  email:ann@example.test:
    - {name: mail, bucket: docs, root: mail/, operations: [read]}
  group:team:
    - {name: all-of-team, bucket: docs, root: team/, operations: [list, read]}
  group:donors:
    - {name: drop, bucket: docs, root: drop/, operations: [write]}
  group:cleaners:
    - {name: bin, bucket: docs, root: bin/, operations: [delete]}
  group:system:authenticated:
    - {name: home, bucket: homes, root: home/$(user.sub)/, operations: [list, read]}
    - {name: drawer, bucket: drawers, root: $(user.sub)/, operations: [read, share]}
  group:staff:
    - {name: team, bucket: teams, root: $(user.group)/, group_keys: "group:/teams/", operations: [list, read, share]}
    - {name: mailbox, bucket: teams, root: mail/$(user.email)/$(user.sub)/, operations: [read]}
  group:roamers:
    - {name: any, bucket: teams, root: any/$(user.group)/, group_keys: "group:", operations: [read]}
    - {name: stripped, bucket: teams, root: stripped/$(user.group)/, operations: [read]}
  user:gil:
    - {name: studio, bucket: docs, root: studio/, operations: [list, read, share, write]}
    - {name: private, bucket: docs, root: private/, operations: [read]}
    - {name: lapsed, bucket: docs, root: lapsed/, operations: [read, share], expires_at: 1000}
    - {name: part, bucket: docs, root: big/part/, operations: [read, share], expires_at: 2000}
    - {name: elsewhere, bucket: links, root: elsewhere/, operations: [read, share]}
  user:rae:
    - {name: zone, bucket: docs, root: rae/, operations: [read]}
  group:makers:
    - {name: makers, bucket: docs, root: makers/, operations: [read, share]}

former_grants:
  user:ann:
    - {bucket: docs, root: removed/$(user.sub)/, until: 1001}
    - {bucket: docs, root: forgotten/, until: 1000}
    - {bucket: links, root: removed-links/, until: 1001}
  user:bob:
    - {bucket: docs, root: bobs-removed/, until: 1001}

permits:
  user:eve:
    - {name: editor, role: editor, expires_at: 1001}
    - {name: auditor, role: auditor}
    - {name: past, role: past, expires_at: 1000}
    - {name: keeper, role: keeper}
  user:system:daemon:
    - {name: keeper, role: keeper}
  group:editors:
    - {name: editors, role: editor}
  group:admins:
    - {name: admins, role: admin}

accounts:
  acc: {email: ann@example.test, groups: [team]}
  new: {must_change_password: true}
revocations:
  "off": {disabled: true}
  out: {token_cut_off: 900}
shares:
  art: {owner: gil, bucket: docs, root: studio/art/, operations: [list, read], issued_at: 1, expires_at: 1001}
  wide: {owner: gil, bucket: docs, root: big/, operations: [read, write], issued_at: 1}
  inbox: {owner: gil, bucket: docs, root: studio/inbox/, operations: [write], issued_at: 1}
  wipe: {owner: gil, bucket: docs, root: studio/wipe/, operations: [delete], issued_at: 1}
  private: {owner: gil, bucket: docs, root: private/, operations: [read], issued_at: 1}
  lapsed: {owner: gil, bucket: docs, root: lapsed/, operations: [read], issued_at: 1}
  elsewhere: {owner: gil, bucket: docs, root: elsewhere/, operations: [read], issued_at: 1}
  ended: {owner: gil, bucket: docs, root: studio/ended/, operations: [read], issued_at: 1, ended: true}
  expired: {owner: gil, bucket: docs, root: studio/expired/, operations: [read], issued_at: 1, expires_at: 1000}
  vouched: {owner: gil, bucket: docs, root: makers/a/, operations: [read], issued_at: 1, owner_subjects: ["group:makers"], until: 1001}
  unvouched: {owner: gil, bucket: docs, root: makers/b/, operations: [read], issued_at: 1, owner_subjects: ["group:makers"], until: 1000}
  by-gil: {owner: gil, bucket: drawers, root: "", operations: [read], issued_at: 1}
  by-off: {owner: "off", bucket: drawers, root: off/, operations: [read], issued_at: 1}
  by-new: {owner: new, bucket: drawers, root: new/, operations: [read], issued_at: 1}
  before: {owner: out, bucket: drawers, root: out/before/, operations: [read], issued_at: 900}
  after: {owner: out, bucket: drawers, root: out/after/, operations: [read], issued_at: 901}
  of-team: {owner: gil, bucket: teams, root: "", operations: [read], issued_at: 1, owner_subjects: ["group:staff", "group:/teams/a"]}
  onward: {owner: rae, bucket: docs, root: studio/art/, operations: [read], issued_at: 1}
received:
  user:rae:
    - {name: art, bucket: docs, root: studio/art/}
    - {name: wide, bucket: docs, root: big/}
    - {name: ended, bucket: docs, root: studio/ended/}
  user:gil:
    - {name: art, bucket: docs, root: studio/art/}
  group:guests:
    - {name: art, bucket: docs, root: studio/art/}
tokens:
  narrow:
    scope: write
    workspace: ""
    roles: ["system:narrowed"]
    files:
      - {bucket: docs, root: studio/art/, operations: [read, delete]}
      - {bucket: docs, root: big/, operations: [read]}
      - {bucket: links, root: private/, operations: [read]}
      - {bucket: docs, root: private/, operations: [write]}
  paused: {scope: full, workspace: "", roles: ["system:paused"]}
  stripped: {scope: read, workspace: "", roles: ["system:narrowed"]}
  vouched: {scope: read, workspace: "", roles: [editor], owner_subjects: ["group:makers", "group:editors"]}
  read: {scope: read, workspace: east, roles: [], targets: []}
  write: {scope: write, workspace: west, roles: [editor, keeper, past], targets: []}
  full: {scope: full, workspace: "", roles: [], targets: []}
  agency:
    scope: agency
    workspace: east
    roles: [editor]
    targets:
      - {type: screen, id: foyer, workspace: east}
      - {type: screen, id: stairs, workspace: east}
      - {type: screen, id: cafe, workspace: west}
