# The data that the library's tests run on, at the time 1000. It enters no bundle.
gate: {allow_api_tokens: false}

routes:
  user: {rule: {accept: [user]}}
  token: {rule: {accept: [token, ticket]}}
  agency: {rule: {accept: [agency, ticket]}}
  any: {rule: {accept: [user, token, agency, ticket, daemon, public]}}
  full: {rule: {accept: [user, token], scope: full}}
  editor: {rule: {accept: [user], role: editor}}
  owner: {rule: {accept: [user, public], owner: true}}
  hidden: {rule: {accept: [user], hide: true}}
  built-in: {rule: {accept: [user], built_in: true}}
  strict: {rule: {accept: [token, agency], scope: write, role: editor, owner: true}}

buckets:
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

tokens:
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
