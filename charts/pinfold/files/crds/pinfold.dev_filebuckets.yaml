---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: filebuckets.pinfold.dev
spec:
  group: pinfold.dev
  names:
    categories:
    - pinfold
    kind: FileBucket
    listKind: FileBucketList
    plural: filebuckets
    shortNames:
    - pfbucket
    singular: filebucket
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.aliases
      name: Aliases
      type: string
    - jsonPath: .spec.workspace
      name: Workspace
      type: string
    - jsonPath: .spec.onViolation
      name: On Violation
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: FileBucket is a named tree of files. PathGrants open parts of
          it.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            default: {}
            description: FileBucketSpec describes a FileBucket.
            properties:
              aliases:
                description: |-
                  Aliases are other IDs by which requests name this bucket. One that two buckets claim resolves
                  to neither.
                items:
                  description: |-
                    Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                    workspace or resource ID. It is compared byte for byte.
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 32
                type: array
                x-kubernetes-list-type: set
              gates:
                description: Gates are the Gates that know this bucket. Left out,
                  every Gate in the namespace does.
                items:
                  description: ObjectName is the name of another object in the same
                    namespace.
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 64
                minItems: 1
                type: array
                x-kubernetes-list-type: set
              onViolation:
                default: Logout
                description: OnViolation is what happens to a user who reaches outside
                  their roots. Left out, it is Logout.
                enum:
                - Logout
                - Deny
                type: string
              s3:
                description: |-
                  S3 is the store behind routes that speak the S3 protocol. Left out, those routes cannot reach
                  this bucket.
                properties:
                  bucket:
                    description: Bucket is the bucket's name at the store. Left out,
                      it is the FileBucket's name.
                    maxLength: 255
                    pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                    type: string
                  caSecretRef:
                    description: CASecretRef names the PEM certificates that verify
                      the endpoint. Left out, the system's do.
                    properties:
                      key:
                        description: Key is the entry's key.
                        maxLength: 253
                        pattern: ^[A-Za-z0-9_.-]+$
                        type: string
                      name:
                        description: Name is the Secret's name.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - key
                    - name
                    type: object
                  credentialsSecretRef:
                    description: CredentialsSecretRef names a Secret with the entries
                      AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                    properties:
                      name:
                        description: Name is the Secret's name.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  endpoint:
                    description: Endpoint is the store's URL, with no path.
                    maxLength: 512
                    pattern: ^https?://[^/?#@\s]+/?$
                    type: string
                  region:
                    description: Region is the region that requests are signed for.
                      Left out, it is us-east-1.
                    maxLength: 64
                    pattern: ^[A-Za-z0-9_-]+$
                    type: string
                required:
                - credentialsSecretRef
                - endpoint
                type: object
              workspace:
                description: |-
                  Workspace keeps out API tokens of any other workspace. Left out, a token of any workspace
                  reaches the bucket with its owner's grants.
                maxLength: 512
                minLength: 1
                type: string
            type: object
          status:
            default:
              observedGeneration: -1
            description: Status is what every kind reports.
            properties:
              conditions:
                description: Conditions say whether the object is in force and, if
                  it is not, how to fix it.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                maxItems: 16
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              observedGeneration:
                description: |-
                  ObservedGeneration is the generation that the conditions describe. It is -1 until the operator has
                  seen the object, so that Helm and Flux wait for that.
                format: int64
                type: integer
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
