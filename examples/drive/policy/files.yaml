apiVersion: pinfold.dev/v1alpha1
kind: FileBucket
metadata: {name: homes}
spec: {}
---
# Everyone who is signed in has the folder that is named after them, and may pass on what is in it.
apiVersion: pinfold.dev/v1alpha1
kind: PathGrant
metadata: {name: own-home}
spec:
  subjects: [{group: "system:authenticated"}]
  bucket: homes
  root: $(user.sub)
  operations: [list, read, write, delete, share]
---
# The group admins manages other people, at /_pinfold/admin/.
apiVersion: pinfold.dev/v1alpha1
kind: Permit
metadata: {name: admins}
spec:
  subjects: [{group: admins}]
  role: admin
