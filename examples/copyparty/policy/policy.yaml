# copyparty, unchanged, with a folder for each person. Run it with ../copyparty.conf, on which this policy relies.
apiVersion: pinfold.dev/v1alpha1
kind: Gate
metadata: {name: copyparty}
spec:
  accounts: {signUp: Invite}
  selfService: {admin: {}}
  # copyparty picks the operation by query parameter, on any path. So no route takes a parameter that it does not name.
  strictQuery: {}
  routes:
    # Nobody may list the top. Asking for it, as the link to the control panel does, leads a browser on to the person's own folder.
    - match: GET /{$}
      strictQuery: {allow: [h, ls, rtt, dots]}
      files: [{operation: list, bucket: homes, path: /}]
    # These are copyparty's own scripts and icons. Its sandboxed frames ask for them with no cookie.
    - match: GET /.cpr/w/{name...}
      additionalMatches: ["GET /.cpr/ico/{name}"]
      accept: [public]
      strictQuery: {allow: [_, cache, raster]}

    # The page, a listing or a download: only copyparty knows which. With read, Pinfold would sandbox them all, and the page could not run.
    # With list, each keeps the Content-Security-Policy that copyparty gave it.
    - match: GET /{path...}
      strictQuery: {allow: [ls, rtt, dots, doc, v, dl, th, raster, cache, _]}
      files: [{operation: list, bucket: homes, path: $(path.path)}]
    # The sidebar shows each folder on the way down. At the top it finds none, since copyparty hides names that begin with a dot.
    - match: GET /{home}/{path...}?tree
      strictQuery: {allow: [dots]}
      files: [{operation: list, bucket: homes, path: $(path.home)/}]
    - match: GET /{home}/{path...}?zip
      additionalMatches: ["GET /{home}/{path...}?tar"]
      files: [{operation: read, bucket: homes, path: $(path.home)/$(path.path)}]

    # A form makes a folder, whose name copyparty joins to the path as it is. Any other body is a handshake or a chunk of an upload.
    - match: POST /{home}/{path...}
      upload: {bucket: homes, path: $(path.home)/$(path.path)$(body.name)}
      rawUpload: {bucket: homes, path: $(path.home)/$(path.path)}

    # The page sends these with no body. copyparty would take a body for a list of other files, a search or a form.
    - match: POST /{home}/{path...}?delete
      maxBodyBytes: 1
      files: [{operation: delete, bucket: homes, path: $(path.home)/$(path.path)}]
    - match: POST /{home}/{path...}?move
      strictQuery: {allow: [akey]}
      maxBodyBytes: 1
      files:
        - {operation: delete, bucket: homes, path: $(path.home)/$(path.path)}
        - {operation: write, bucket: homes, path: $(query.move)}
    - match: POST /{home}/{path...}?copy
      strictQuery: {allow: [akey]}
      maxBodyBytes: 1
      files:
        - {operation: read, bucket: homes, path: $(path.home)/$(path.path)}
        - {operation: write, bucket: homes, path: $(query.copy)}
---
apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: homes}
spec:
  # The page's script asks for the top folder, and for whatever path a person types. That must sign nobody out.
  onViolation: Deny
---
# The routes hold only for grants of a whole top-level folder, with read wherever there is list.
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-folder}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: homes
  root: .home-$(user.sub)
  operations: [list, read, write, delete]
