apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: homes}
spec: {}
---
# Everyone who is signed in has the folder that is named after them.
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-home}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: homes
  root: $(user.sub)
  operations: [list, read, write, delete]
