---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: revocations.pinfold.dev
spec:
  group: pinfold.dev
  names:
    categories:
    - pinfold
    kind: Revocation
    listKind: RevocationList
    plural: revocations
    shortNames:
    - pfrevocation
    singular: revocation
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.user
      name: User
      type: string
    - jsonPath: .spec.issuedBefore
      name: Issued Before
      type: string
    - jsonPath: .spec.disabled
      name: Disabled
      type: boolean
    - jsonPath: .spec.reason
      name: Reason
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
        description: Revocation signs a user out everywhere. A user's Revocations
          combine by the latest cut-off.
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
            description: RevocationSpec describes a Revocation.
            properties:
              disabled:
                description: Disabled refuses every credential of the user, old or
                  new, while this object exists.
                type: boolean
              gates:
                description: Gates are the Gates at which disabled and pauseAPITokens
                  hold. Left out, they hold at all. A cut-off always does.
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
              includeAPITokens:
                description: IncludeAPITokens applies the cut-off to the user's API
                  tokens too. Left out, they keep working.
                type: boolean
              issuedBefore:
                description: |-
                  IssuedBefore is the cut-off: JWTs, sessions, tickets and S3 credentials issued until the end
                  of this second are dead. It can only rise. It may be left out only with disabled or pauseAPITokens.
                format: date-time
                maxLength: 40
                pattern: ^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$
                type: string
              pauseAPITokens:
                description: PauseAPITokens refuses the user's API tokens while this
                  object exists.
                type: boolean
              reason:
                description: Reason is a note for people. No caller sees it.
                maxLength: 1024
                type: string
              user:
                description: User is the user's ID, with its issuer's prefix. It is
                  immutable.
                maxLength: 512
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: 'is immutable: create a new Revocation instead'
                  rule: self == oldSelf
            required:
            - user
            type: object
            x-kubernetes-validations:
            - message: set issuedBefore to the cut-off, or disabled to true
              rule: has(self.issuedBefore) || (has(self.disabled) && self.disabled)
                || (has(self.pauseAPITokens) && self.pauseAPITokens)
            - fieldPath: .issuedBefore
              message: 'can only rise: delete the Revocation to take it back'
              rule: '!has(oldSelf.issuedBefore) || (has(self.issuedBefore) && self.issuedBefore
                >= oldSelf.issuedBefore)'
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
