---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: invites.pinfold.dev
spec:
  group: pinfold.dev
  names:
    categories:
    - pinfold
    kind: Invite
    listKind: InviteList
    plural: invites
    shortNames:
    - pfinvite
    singular: invite
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.prefix
      name: Prefix
      type: string
    - jsonPath: .spec.username
      name: Username
      type: string
    - jsonPath: .spec.email
      name: Email
      type: string
    - jsonPath: .spec.claimedBy
      name: Claimed By
      type: string
    - jsonPath: .spec.expiresAt
      name: Expires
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
        description: Invite lets someone make an Account. Every field that it has
          must match. One with replacesPassword is a password reset.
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
            description: InviteSpec describes an Invite.
            properties:
              claimedBy:
                description: ClaimedBy is the username that took the Invite. Pinfold
                  sets it, and clearing it does not renew the Invite.
                maxLength: 39
                pattern: ^[A-Za-z][A-Za-z0-9_-]{1,37}[A-Za-z0-9]$
                type: string
              codeHash:
                description: CodeHash is the hash of the code that the person must
                  know. Left out, none is needed.
                maxLength: 71
                pattern: ^sha256:[0-9A-Fa-f]{64}$
                type: string
              email:
                description: Email is the only one that may be given. With a codeHash
                  it counts as verified. Left out, the person chooses.
                maxLength: 254
                pattern: ^[^@\s]+@[^@\s]+$
                type: string
              expiresAt:
                description: ExpiresAt is when the Invite ends. Left out, that is
                  seven days after its creationTimestamp, unless it is reusable.
                format: date-time
                maxLength: 40
                pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                type: string
              groups:
                description: Groups are given to the Account. Left out, it has none.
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
              makerClaims:
                description: |-
                  MakerClaims are that administrator's at their last sign-in. The Invite ends for good when neither they nor a Permit
                  give the role admin. Left out, a provider's user counts as an administrator until they sign in.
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
              makerIssuer:
                description: |-
                  MakerIssuer is what had signed in the administrator who made this on the web. The Invite ends for good when that
                  issuer leaves the Gate, or that password changes. Left out, an Invite that was not made on the web rests on nobody.
                maxLength: 2048
                type: string
              prefix:
                description: Prefix is that of the accounts. Left out, it is the empty
                  prefix.
                maxLength: 64
                pattern: ^([A-Za-z0-9][A-Za-z0-9._:-]*:)?$
                type: string
              replacesPassword:
                description: |-
                  ReplacesPassword makes this a password reset for the Account with the username, and identifies the password that it
                  may replace. Pinfold sets it, and one that is written by hand opens nothing. Left out, the Invite is for signing up.
                maxLength: 64
                type: string
              reusable:
                description: Reusable lets any number of people claim the Invite.
                  Left out, one may.
                type: boolean
              username:
                description: Username is the only one that may be taken. Left out,
                  the person chooses.
                maxLength: 39
                pattern: ^[A-Za-z][A-Za-z0-9_-]{1,37}[A-Za-z0-9]$
                type: string
            type: object
            x-kubernetes-validations:
            - fieldPath: .groups
              message: needs a codeHash beside it, or anyone could join them
              rule: '!has(self.groups) || size(self.groups) == 0 || has(self.codeHash)'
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
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
