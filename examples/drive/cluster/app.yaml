# The app, as a platform team would deploy it. The label is all that it knows of Pinfold.
apiVersion: v1
kind: ServiceAccount
metadata: {name: drive}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: drive}
spec:
  replicas: 2
  selector:
    matchLabels: {app: drive}
  template:
    metadata:
      labels: {app: drive, pinfold.dev/gate: drive}
    spec:
      serviceAccountName: drive
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: app
          image: localhost/drive:dev
          ports: [{name: http, containerPort: 3000}]
          readinessProbe:
            httpGet: {path: /folders/, port: http}
          # New connections arrive for a moment after a pod is deleted, so the app must not stop at once.
          lifecycle: {preStop: {sleep: {seconds: 5}}}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts: [{name: files, mountPath: /tmp}]
      volumes: [{name: files, emptyDir: {}}]
---
apiVersion: v1
kind: Service
metadata: {name: drive}
spec:
  selector: {app: drive}
  # The injector moves the name http to Envoy's port. The number 3000 here would go around it.
  ports: [{port: 8080, targetPort: http}]
