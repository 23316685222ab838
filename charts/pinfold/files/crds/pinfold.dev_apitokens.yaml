---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: apitokens.pinfold.dev
spec:
  group: pinfold.dev
  names:
    categories:
    - pinfold
    kind: APIToken
    listKind: APITokenList
    plural: apitokens
    shortNames:
    - pftoken
    singular: apitoken
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.displayPrefix
      name: Prefix
      type: string
    - jsonPath: .spec.owner
      name: Owner
      type: string
    - jsonPath: .spec.scope
      name: Scope
      type: string
    - jsonPath: .spec.workspace
      name: Workspace
      type: string
    - jsonPath: .spec.revoked
      name: Revoked
      type: boolean
    - jsonPath: .spec.expiresAt
      name: Expires
      priority: 1
      type: string
    - jsonPath: .status.lastUsed
      name: Last Used
      type: date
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
        description: APIToken is a machine credential. The object holds only the token's
          hash.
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
            description: APITokenSpec describes an APIToken.
            properties:
              displayName:
                description: DisplayName is what the token's owner calls it.
                maxLength: 100
                type: string
              displayPrefix:
                description: DisplayPrefix is the token's first few characters, for
                  people to tell tokens apart.
                maxLength: 16
                type: string
              expiresAt:
                description: ExpiresAt is when the token ends. Left out, it does not.
                format: date-time
                maxLength: 40
                pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                type: string
              files:
                description: Files narrow the token to what is both here and in its
                  owner's grants. Left out, it reaches all of those.
                items:
                  description: Files are a part of a bucket, and what may be done
                    there.
                  properties:
                    bucket:
                      description: Bucket is the FileBucket's name.
                      maxLength: 253
                      minLength: 1
                      type: string
                    operations:
                      description: |-
                        Operations are what may be done under the root. Left out, they are list and read. Only a Share may hold create,
                        which adds files directly under the root and never replaces one.
                      items:
                        description: Operation is something done to a file or folder.
                        enum:
                        - list
                        - read
                        - write
                        - delete
                        - create
                        type: string
                      maxItems: 5
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: set
                    root:
                      description: Root is a folder, with all that is below it, or
                        one file. / is the whole bucket. It holds no template.
                      maxLength: 1024
                      minLength: 1
                      type: string
                  required:
                  - bucket
                  - root
                  type: object
                maxItems: 16
                minItems: 1
                type: array
                x-kubernetes-list-type: atomic
                x-kubernetes-validations:
                - message: 'only a Share can hold create: remove it'
                  rule: self.all(f, !has(f.operations) || !('create' in f.operations))
              gates:
                description: Gates are the Gates that know this token. Left out, every
                  Gate in the namespace does.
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
              hash:
                description: Hash is sha256:HEX or blake3:HEX of the whole token.
                  It is immutable.
                maxLength: 71
                type: string
                x-kubernetes-validations:
                - message: must be sha256:HEX or blake3:HEX of the token, never the
                    token itself
                  rule: self.matches('^(sha256|blake3):[0-9A-Fa-f]{64}$')
                - message: 'is immutable: create a new APIToken instead'
                  rule: self == oldSelf
              issuedAt:
                description: |-
                  IssuedAt is when the token was made. It is immutable. Left out, the token is older than any
                  Revocation's cut-off.
                format: date-time
                maxLength: 40
                pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                type: string
              owner:
                description: Owner is the user whose grants the token acts with. It
                  is immutable.
                maxLength: 512
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: 'is immutable: create a new APIToken instead'
                  rule: self == oldSelf
              ownerClaims:
                description: |-
                  OwnerClaims are the owner's at their last sign-in. With them, custom Rego must also allow the owner. Left out,
                  it judges only the caller.
                properties:
                  email:
                    description: Email is the owner's verified address. Left out,
                      they have none.
                    maxLength: 512
                    minLength: 1
                    type: string
                  groups:
                    description: Groups are all of the owner's. Left out, they have
                      none.
                    items:
                      description: |-
                        Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                        workspace or resource ID. It is compared byte for byte.
                      maxLength: 512
                      minLength: 1
                      type: string
                    maxItems: 16384
                    type: array
                    x-kubernetes-list-type: atomic
                  roles:
                    description: Roles are those that the issuer gave. Left out, the
                      owner has only those of Permits.
                    items:
                      description: |-
                        Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                        workspace or resource ID. It is compared byte for byte.
                      maxLength: 512
                      minLength: 1
                      type: string
                    maxItems: 16384
                    type: array
                    x-kubernetes-list-type: atomic
                  statedAt:
                    description: StatedAt is when the issuer said this. An older JWT
                      does not replace it. Left out, any JWT does.
                    format: date-time
                    maxLength: 40
                    pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                    type: string
                  unknown:
                    description: |-
                      Unknown names the claims that could not be read. While custom Rego reads one of them, the token or Share does not
                      work. Left out, all were read.
                    items:
                      enum:
                      - email
                      - groups
                      - roles
                      - workspace
                      type: string
                    maxItems: 4
                    type: array
                    x-kubernetes-list-type: atomic
                  workspace:
                    description: Workspace is the owner's. Left out, they have none.
                    maxLength: 512
                    minLength: 1
                    type: string
                type: object
              ownerIssuer:
                description: |-
                  OwnerIssuer is what had signed the owner in when they made this. The token ends for good when that issuer leaves
                  the Gate, or that password changes. Left out, a token that was not made on the web rests on no sign-in.
                maxLength: 2048
                type: string
              ownerSubjects:
                description: |-
                  OwnerSubjects are groups and an email by which the owner held grants when this was made. They open
                  PathGrants only. Left out, only the grants of the owner's ID and of system:authenticated count.
                items:
                  description: Subject names a user or a set of users. Exactly one
                    field is set.
                  properties:
                    email:
                      description: Email is a verified address in any letter case,
                        with its issuer's prefix.
                      maxLength: 512
                      minLength: 1
                      type: string
                    group:
                      description: Group is a group name, with its issuer's prefix.
                        system:authenticated is everyone signed in.
                      maxLength: 512
                      minLength: 1
                      type: string
                    user:
                      description: User is a user ID, with its issuer's prefix.
                      maxLength: 512
                      minLength: 1
                      type: string
                  type: object
                  x-kubernetes-validations:
                  - message: set exactly one of user, email and group
                    rule: '(has(self.user) ? 1 : 0) + (has(self.email) ? 1 : 0) +
                      (has(self.group) ? 1 : 0) == 1'
                maxItems: 16384
                type: array
                x-kubernetes-list-type: atomic
              ownerSubjectsExpireAt:
                description: OwnerSubjectsExpireAt is when OwnerSubjects stop counting.
                  Each sign-in that has them moves it. Left out, they do not.
                format: date-time
                maxLength: 40
                pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                type: string
              revoked:
                description: 'Revoked ends the token for good: it cannot be unset.'
                type: boolean
              roles:
                description: |-
                  Roles are the roles that the token carries while its owner holds them by a Permit. Left out,
                  it carries none.
                items:
                  description: |-
                    Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                    workspace or resource ID. It is compared byte for byte.
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 64
                type: array
                x-kubernetes-list-type: set
              scope:
                description: Scope is a rung of the ladder read < write < full, or
                  agency, which is off the ladder.
                enum:
                - read
                - write
                - full
                - agency
                type: string
              targets:
                description: Targets are the names of the TokenTargets that an agency
                  token may act on. Left out, it has none.
                items:
                  description: ObjectName is the name of another object in the same
                    namespace.
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 1024
                type: array
                x-kubernetes-list-type: set
              workspace:
                description: |-
                  Workspace is the only workspace that the token acts in. Left out, the token reaches only
                  buckets and targets that have none.
                maxLength: 512
                minLength: 1
                type: string
            required:
            - hash
            - owner
            - scope
            type: object
            x-kubernetes-validations:
            - fieldPath: .issuedAt
              message: 'is immutable: create a new APIToken instead'
              rule: has(self.issuedAt) == has(oldSelf.issuedAt) && (!has(self.issuedAt)
                || self.issuedAt == oldSelf.issuedAt)
            - fieldPath: .revoked
              message: 'cannot be unset: create a new APIToken instead'
              rule: '!has(oldSelf.revoked) || !oldSelf.revoked || (has(self.revoked)
                && self.revoked)'
            - fieldPath: .targets
              message: only a token with scope agency has targets
              rule: '!has(self.targets) || size(self.targets) == 0 || self.scope ==
                ''agency'''
          status:
            default:
              observedGeneration: -1
            description: APITokenStatus is what the operator reports of an APIToken.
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
              lastUsed:
                description: LastUsed is when the token last opened a request, to
                  within a few minutes.
                format: date-time
                maxLength: 40
                pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                type: string
              observedGeneration:
                description: |-
                  ObservedGeneration is the generation that the conditions describe. It is -1 until the operator has
                  seen the object, so that Helm and Flux wait for that.
                format: int64
                type: integer
              retiredBy:
                description: RetiredBy are the Gates whose maxTokensPerOwner has retired
                  the token. It never works there again.
                items:
                  description: ObjectName is the name of another object in the same
                    namespace.
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 1024
                type: array
                x-kubernetes-list-type: set
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
