---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: gates.pinfold.dev
spec:
  group: pinfold.dev
  names:
    categories:
    - pinfold
    kind: Gate
    listKind: GateList
    plural: gates
    shortNames:
    - pfgate
    singular: gate
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.mode
      name: Mode
      type: string
    - jsonPath: .status.pods
      name: Pods
      type: integer
    - jsonPath: .status.updatedPods
      name: Updated
      type: integer
    - jsonPath: .status.conditions[?(@.type=="Protected")].status
      name: Protected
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
        description: Gate says how one workload is protected.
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
            description: GateSpec describes a Gate.
            properties:
              accounts:
                description: Accounts lets people sign in with a password, and turns
                  on sessions. Left out, users come from issuers alone.
                properties:
                  limits:
                    description: Limits replace the built-in limits on failed logins.
                    properties:
                      account:
                        description: Account counts by the account, or by a name that
                          none has. Left out, it is 10 failures in 30m.
                        properties:
                          failures:
                            description: Failures is how many a window holds. Left
                              out, it is the built-in number.
                            format: int32
                            maximum: 1000000
                            minimum: 1
                            type: integer
                          per:
                            description: Per is the window's length. Left out, it
                              is the built-in one.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: must be a duration from 1s to 87600h, such
                                as 90s, 15m or 720h
                              rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                                && duration(self) >= duration('1s') && duration(self)
                                <= duration('87600h')
                        type: object
                      address:
                        description: Address counts by the client's address. Left
                          out, it is 5 failures in 15m.
                        properties:
                          failures:
                            description: Failures is how many a window holds. Left
                              out, it is the built-in number.
                            format: int32
                            maximum: 1000000
                            minimum: 1
                            type: integer
                          per:
                            description: Per is the window's length. Left out, it
                              is the built-in one.
                            maxLength: 32
                            type: string
                            x-kubernetes-validations:
                            - message: must be a duration from 1s to 87600h, such
                                as 90s, 15m or 720h
                              rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                                && duration(self) >= duration('1s') && duration(self)
                                <= duration('87600h')
                        type: object
                    type: object
                  prefix:
                    description: |-
                      Prefix selects the Accounts and Invites, and belongs to no issuer. Gates with the same one share them.
                      Left out, it is the empty prefix.
                    maxLength: 64
                    pattern: ^([A-Za-z0-9][A-Za-z0-9._:-]*:)?$
                    type: string
                  signUp:
                    description: SignUp is Invite, Open or Closed. Left out, it is
                      Invite.
                    enum:
                    - Invite
                    - Open
                    - Closed
                    type: string
                type: object
              assertion:
                description: Assertion sends the app a signed JWT that says who is
                  calling. Left out, the app gets only plain headers.
                properties:
                  audience:
                    description: Audience is the aud claim. Left out, it is the Gate's
                      name.
                    maxLength: 512
                    minLength: 1
                    type: string
                  claims:
                    additionalProperties:
                      description: |-
                        Template is text with request values in it: $(path.NAME), $(query.NAME), $(header.NAME),
                        $(cookie.NAME), $(body.a.b), $(body), $(user.sub), $(client.ip) and, under each, $(item) or
                        $(item.a). $(query.NAME=TEXT) gives a default.
                      maxLength: 1024
                      minLength: 1
                      type: string
                    description: Claims are added to the usual ones, and replace none
                      of them. They may read what requestHeaders may. Left out, there
                      are no more.
                    maxProperties: 16
                    type: object
                  header:
                    description: Header carries the JWT. In Authorization it follows
                      Bearer, and replaces what was there. Left out, it is x-pinfold-assertion.
                    maxLength: 128
                    pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                    type: string
                  hmacSecretRef:
                    description: |-
                      HMACSecretRef names the secret, of 32 bytes or more, with which the app verifies its own JWTs. The assertion is then HS256, and is
                      sent only for the credential user. Left out, it is ES256, by a generated key that GET /_pinfold/jwks publishes.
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
                type: object
              browser:
                description: Browser says what pages may do. Left out, only the app's
                  own origin may write with cookies.
                properties:
                  allowAPITokens:
                    description: |-
                      AllowAPITokens accepts API tokens on requests with Origin or Referer. Left out, they are
                      refused, which keeps tokens out of pages.
                    type: boolean
                  allowedOrigins:
                    description: |-
                      AllowedOrigins are other origins, such as https://app.example.com, whose pages may call the
                      app and write with the user's cookies. Left out, only the request's own origin may.
                    items:
                      maxLength: 300
                      minLength: 1
                      type: string
                    maxItems: 64
                    type: array
                    x-kubernetes-list-type: set
                  originCheck:
                    description: |-
                      OriginCheck is CookieWrites, or Always to refuse another origin's page on every route, by Origin or else
                      Referer. Left out, it is CookieWrites.
                    enum:
                    - CookieWrites
                    - Always
                    type: string
                  title:
                    description: Title names the site on Pinfold's pages. Left out,
                      it is the Gate's name.
                    maxLength: 100
                    type: string
                  url:
                    description: |-
                      URL is the site's scheme and host as people see them, such as https://drive.example.com. Left out,
                      it is taken from each request.
                    maxLength: 300
                    type: string
                type: object
              identity:
                description: Identity says who the users are. Left out, there are
                  none.
                properties:
                  basicAuth:
                    description: |-
                      BasicAuth takes an API token as the password of HTTP Basic, on every route that accepts token. Left out,
                      only webdav routes do.
                    type: boolean
                  forward:
                    description: Forward lets credentials go on to an app that checks
                      them itself. Left out, API tokens and a JWT in the query are
                      removed.
                    properties:
                      apiTokens:
                        description: APITokens forwards a live API token whose gates
                          name this Gate alone. Left out, every token is removed.
                        type: boolean
                      queryJWT:
                        description: QueryJWT forwards a JWT in a query parameter
                          of jwtFrom. Left out, the parameter is removed.
                        type: boolean
                    type: object
                  issuers:
                    description: Issuers sign the JWTs that users present. Left out,
                      no JWT is valid.
                    items:
                      description: |-
                        Issuer is a source of JWTs. Its keys come from jwksURI, jwks or hmacSecretRef; with none of
                        these, by OIDC discovery at issuer.
                      properties:
                        audiences:
                          description: Audiences are values of which the aud claim
                            must hold one. Left out, aud is not checked.
                          items:
                            description: |-
                              Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                              workspace or resource ID. It is compared byte for byte.
                            maxLength: 512
                            minLength: 1
                            type: string
                          maxItems: 32
                          minItems: 1
                          type: array
                          x-kubernetes-list-type: set
                        caSecretRef:
                          description: CASecretRef names the PEM certificates that
                            verify the issuer's servers. Left out, the system's do.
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
                        claims:
                          description: Claims says which claims hold what. Left out,
                            each has its usual name.
                          properties:
                            email:
                              description: Email holds the address. Left out, it is
                                email.
                              maxLength: 256
                              minLength: 1
                              type: string
                            groups:
                              description: Groups holds the group names. Left out,
                                it is groups.
                              maxLength: 256
                              minLength: 1
                              type: string
                            issuedAt:
                              description: |-
                                IssuedAt holds the time that sign-outs are compared with. Left out, it is iat. With auth_time,
                                a sign-out outlives refresh tokens.
                              maxLength: 256
                              minLength: 1
                              type: string
                            roles:
                              description: Roles holds the role names. Left out, it
                                is roles.
                              maxLength: 256
                              minLength: 1
                              type: string
                            rolesFromKeys:
                              description: RolesFromKeys also reads that claim as
                                an object whose keys are the roles. Left out, an object
                                gives none.
                              type: boolean
                            subject:
                              description: Subject holds the user ID. Left out, it
                                is sub.
                              maxLength: 256
                              minLength: 1
                              type: string
                            workspace:
                              description: Workspace holds the user's workspace. Left
                                out, it is workspace.
                              maxLength: 256
                              minLength: 1
                              type: string
                          type: object
                        hmacSecretRef:
                          description: HMACSecretRef names the shared secret, of 32
                            bytes or more, of an app that signs its own JWTs.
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
                        issuer:
                          description: Issuer is the value that the iss claim must
                            have. Left out, iss is not checked.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        jwks:
                          description: JWKS is a set of public keys, as JSON text.
                          maxLength: 65536
                          minLength: 1
                          type: string
                        jwksURI:
                          description: 'JWKSURI is the URL of the key set: HTTPS,
                            or plain HTTP on loopback and inside the cluster.'
                          maxLength: 2048
                          minLength: 1
                          type: string
                        lifetime:
                          description: |-
                            Lifetime is how long this issuer's JWTs last. One without an issue time is taken as issued
                            this long before exp. Left out, such a JWT is refused.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be a duration from 1s to 87600h, such as
                              90s, 15m or 720h
                            rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                              && duration(self) >= duration('1s') && duration(self)
                              <= duration('87600h')
                        login:
                          description: |-
                            Login lets people sign in through this issuer, by OpenID Connect, and turns on sessions. Left out,
                            callers bring their own JWTs.
                          properties:
                            clientID:
                              description: ClientID is the client's name there.
                              maxLength: 512
                              minLength: 1
                              type: string
                            clientSecretRef:
                              description: ClientSecretRef names the client's secret.
                                Left out, it is a public client.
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
                            displayName:
                              description: DisplayName is what the login page calls
                                the provider. Left out, it is the issuer's host.
                              maxLength: 100
                              type: string
                            parameters:
                              additionalProperties:
                                description: |-
                                  Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                                  workspace or resource ID. It is compared byte for byte.
                                maxLength: 512
                                minLength: 1
                                type: string
                              description: |-
                                Parameters are added to the authorization URL, such as Google's access_type. They replace none that Pinfold sets.
                                Left out, there are none.
                              maxProperties: 16
                              type: object
                            recheckInterval:
                              description: RecheckInterval is how often a session
                                in use is refreshed with the provider. Left out, it
                                is 5m.
                              maxLength: 32
                              type: string
                              x-kubernetes-validations:
                              - message: must be a duration from 1s to 87600h, such
                                  as 90s, 15m or 720h
                                rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                                  && duration(self) >= duration('1s') && duration(self)
                                  <= duration('87600h')
                            scopes:
                              description: |-
                                Scopes are asked for, always with openid. Most providers give a refresh token only for offline_access. Left out,
                                they are email and profile.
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
                          required:
                          - clientID
                          type: object
                        prefix:
                          description: |-
                            Prefix goes before each ID, email, group, role and workspace that this issuer names, and ends
                            in a colon. Across a namespace each prefix, the empty one too, belongs to one issuer.
                          maxLength: 64
                          type: string
                          x-kubernetes-validations:
                          - message: must be letters, digits, dots and dashes that
                              end in a colon, such as "partner:"
                            rule: self.matches('^([A-Za-z0-9][A-Za-z0-9._:-]*:)?$')
                        requiredClaims:
                          additionalProperties:
                            description: |-
                              Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                              workspace or resource ID. It is compared byte for byte.
                            maxLength: 512
                            minLength: 1
                            type: string
                          description: RequiredClaims maps claims to the value that
                            each must have or, as a list, hold. Left out, there are
                            none.
                          maxProperties: 16
                          type: object
                        trustEmail:
                          description: |-
                            TrustEmail counts an email when the JWT has no email_verified claim. Left out, an email counts
                            only with email_verified: true.
                          type: boolean
                      type: object
                      x-kubernetes-validations:
                      - message: set at most one of jwksURI, jwks and hmacSecretRef
                        rule: '(has(self.jwksURI) ? 1 : 0) + (has(self.jwks) ? 1 :
                          0) + (has(self.hmacSecretRef) ? 1 : 0) <= 1'
                      - message: 'set issuer and audiences: only an issuer with hmacSecretRef
                          may leave them out'
                        rule: has(self.hmacSecretRef) || (has(self.issuer) && has(self.audiences))
                    maxItems: 16
                    type: array
                    x-kubernetes-list-type: atomic
                  jwtFrom:
                    description: 'JWTFrom are places to look for a JWT, in order.
                      Left out, only Authorization: Bearer is read.'
                    items:
                      description: JWTLocation is a place in a request that may hold
                        a JWT. Exactly one field is set.
                      properties:
                        cookie:
                          description: Cookie is a cookie's name.
                          maxLength: 128
                          pattern: ^[A-Za-z0-9_.-]+$
                          type: string
                        header:
                          description: Header is a header's name.
                          maxLength: 128
                          pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                          type: string
                        query:
                          description: Query is a query parameter's name. The parameter
                            reaches the app only with forward.queryJWT.
                          maxLength: 128
                          pattern: ^[A-Za-z0-9_.-]+$
                          type: string
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of cookie, header and query
                        rule: '(has(self.cookie) ? 1 : 0) + (has(self.header) ? 1
                          : 0) + (has(self.query) ? 1 : 0) == 1'
                    maxItems: 8
                    type: array
                    x-kubernetes-list-type: atomic
                  maxAge:
                    description: |-
                      MaxAge refuses JWTs and sessions issued longer ago, so that old sign-outs can be forgotten.
                      Left out, it is 90 days in a cluster; pinfold run forgets no sign-out and has no bound.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration from 1s to 87600h, such as 90s,
                        15m or 720h
                      rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                        && duration(self) >= duration('1s') && duration(self) <= duration('87600h')
                  maxTokensPerOwner:
                    description: |-
                      MaxTokensPerOwner retires an owner's oldest API tokens beyond this number. Left out, there is
                      no bound.
                    format: int32
                    minimum: 1
                    type: integer
                  stripJWT:
                    description: StripJWT keeps every JWT in Authorization and in
                      those places from the app. Left out, only one in the query is.
                    type: boolean
                  workspaceSelectors:
                    description: |-
                      WorkspaceSelectors are the headers and query parameters by which the app lets a caller pick a
                      workspace. They are removed from an API token's requests. Left out, nothing is removed.
                    items:
                      description: WorkspaceSelector is a place in a request that
                        picks a workspace. Exactly one field is set.
                      properties:
                        header:
                          description: Header is a header's name.
                          maxLength: 128
                          pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                          type: string
                        query:
                          description: Query is a query parameter's name.
                          maxLength: 128
                          pattern: ^[A-Za-z0-9_.-]+$
                          type: string
                      type: object
                      x-kubernetes-validations:
                      - message: set exactly one of header and query
                        rule: has(self.header) != has(self.query)
                    maxItems: 8
                    type: array
                    x-kubernetes-list-type: atomic
                type: object
              limits:
                description: Limits are rate limits that routes use by name. Left
                  out, nothing is limited.
                items:
                  description: Limit is an exact sliding window.
                  properties:
                    by:
                      description: |-
                        By gives each of its values, trimmed and lower-cased, a window of its own. Left out, it is
                        $(client.ip).
                      maxLength: 1024
                      minLength: 1
                      type: string
                    count:
                      description: |-
                        Count is Requests, or Failures for only those that the app answers with 401 or 403. Left out,
                        it is Requests.
                      enum:
                      - Requests
                      - Failures
                      type: string
                    default:
                      description: |-
                        Default applies the limit to every route that is not unlimited. Left out, it applies where a
                        route names it.
                      type: boolean
                    name:
                      description: Name is what routes call the limit.
                      maxLength: 63
                      pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                      type: string
                    per:
                      description: Per is the window's length.
                      maxLength: 32
                      type: string
                      x-kubernetes-validations:
                      - message: must be a duration from 1s to 87600h, such as 90s,
                          15m or 720h
                        rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                          && duration(self) >= duration('1s') && duration(self) <=
                          duration('87600h')
                    requests:
                      description: Requests is how many requests a window holds.
                      format: int32
                      maximum: 1000000
                      minimum: 1
                      type: integer
                  required:
                  - name
                  - per
                  - requests
                  type: object
                maxItems: 64
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              maxBodyBytes:
                description: |-
                  MaxBodyBytes caps request bodies, except on routes that write a file and do not read the body.
                  Left out, it is 1 MiB.
                format: int64
                minimum: 1
                type: integer
              maxStaleness:
                description: |-
                  MaxStaleness is how long a sidecar keeps serving after it last heard from the operator. Left
                  out, there is no bound.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: must be a duration from 1s to 87600h, such as 90s, 15m
                    or 720h
                  rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                    && duration(self) >= duration('1s') && duration(self) <= duration('87600h')
              mode:
                default: Enforce
                description: Mode is Enforce or Shadow. Left out, it is Enforce.
                enum:
                - Enforce
                - Shadow
                type: string
              pathCheck:
                description: PathCheck serves POST /_pinfold/check. Left out, that
                  route does not exist.
                type: object
              rego:
                description: |-
                  Rego is a module of package pinfold.custom whose deny messages refuse requests that would
                  otherwise pass. Left out, there are no such rules.
                maxLength: 65536
                type: string
              requestHeaders:
                additionalProperties:
                  description: |-
                    Template is text with request values in it: $(path.NAME), $(query.NAME), $(header.NAME),
                    $(cookie.NAME), $(body.a.b), $(body), $(user.sub), $(client.ip) and, under each, $(item) or
                    $(item.a). $(query.NAME=TEXT) gives a default.
                  maxLength: 1024
                  minLength: 1
                  type: string
                description: |-
                  RequestHeaders are set for an app that trusts its proxy, as in Remote-User: $(user.sub). They may also read
                  user.email, user.groups, user.roles and client.ip. A client's own copy is removed. Left out, there are none.
                maxProperties: 16
                type: object
              responseHeaders:
                additionalProperties:
                  description: GateHeaderValue is the value of an HTTP header, or
                    empty for none.
                  maxLength: 4096
                  type: string
                description: |-
                  ResponseHeaders are set on every answer, unless its route or Pinfold sets the same. An empty value removes a
                  header. Left out, there are none.
                maxProperties: 32
                type: object
              roles:
                description: Roles are the only ones that routes may name, beside
                  admin and keeper. Left out, routes may name any.
                items:
                  description: Role declares one of a Gate's roles.
                  properties:
                    grantable:
                      description: Grantable lets an administrator give the role from
                        the web. keeper never is.
                      type: boolean
                    name:
                      description: Name is what routes and Permits call the role.
                      maxLength: 512
                      minLength: 1
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 256
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              routes:
                description: Routes are the requests that may pass. What matches none
                  is refused.
                items:
                  description: |-
                    Route says who may make the requests that match it, and what is checked.

                    Mistakes that span fields are the compiler's to report, not the schema's: it closes the one
                    route, and the rest of the Gate takes effect.
                  properties:
                    accept:
                      description: Accept are the kinds of credential that open the
                        route. Left out, it is user.
                      items:
                        description: CredentialKind is a way for a caller to prove
                          itself.
                        enum:
                        - user
                        - token
                        - agency
                        - ticket
                        - webhook
                        - daemon
                        - public
                        - share
                        - session
                        type: string
                      maxItems: 9
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: set
                    additionalMatches:
                      description: |-
                        AdditionalMatches are more patterns with the same rules. Each must have the wildcards that the route reads. A Gate
                        has at most 1024 patterns in all. Left out, there is only match.
                      items:
                        maxLength: 512
                        minLength: 1
                        type: string
                      maxItems: 64
                      type: array
                      x-kubernetes-list-type: atomic
                    allowAPITokensInBrowser:
                      description: AllowAPITokensInBrowser is browser.allowAPITokens
                        for this route alone. Left out, the Gate says.
                      type: boolean
                    files:
                      description: Files are the files that the request touches. All
                        must pass. Left out, no path is confined.
                      items:
                        description: FileCheck names a file, or a list of them, that
                          a request touches.
                        properties:
                          bucket:
                            description: Bucket is a FileBucket's name or alias.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          each:
                            description: Each is a list in the request; the check
                              is made for every $(item). Left out, it is made once.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          filename:
                            description: Filename is one ordinary segment that the
                              app joins to path. Left out, path is the whole path.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          operation:
                            description: Operation is what the app does to the file.
                            enum:
                            - list
                            - read
                            - write
                            - delete
                            type: string
                          optional:
                            description: |-
                              Optional passes over the check if the request has none of the values of path and filename, or of each, in
                              any spelling. Without a filename, a path that it names is checked alone. Left out, a missing value is a 400.
                            type: boolean
                          path:
                            description: Path is the file's path in the bucket or,
                              with filename, its folder.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          relativeToRoot:
                            description: |-
                              RelativeToRoot is for apps that join the path to x-pinfold-root themselves: that join is
                              checked, with the caller's first grant in the bucket by name. Left out, paths start at the top
                              of the bucket.
                            type: boolean
                        required:
                        - bucket
                        - operation
                        - path
                        type: object
                      maxItems: 16
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: atomic
                    hide:
                      description: Hide turns refusals that would be 403 into 404.
                      type: boolean
                    limits:
                      description: Limits name the Gate's limits that apply beside
                        its default ones. Left out, only those do.
                      items:
                        description: LimitName is the name of one of a Gate's limits.
                        maxLength: 63
                        pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                        type: string
                      maxItems: 16
                      type: array
                      x-kubernetes-list-type: set
                    match:
                      description: |-
                        Match is a pattern in the syntax of Go's ServeMux, without a host: GET /videos/{id}, or
                        /api/{rest...}. The most specific pattern wins, and GET covers HEAD. With ?NAME or ?NAME=VALUE at its
                        end, it takes only requests with that parameter.
                      maxLength: 512
                      minLength: 1
                      type: string
                    maxBodyBytes:
                      description: |-
                        MaxBodyBytes caps the request body. Left out, the Gate's cap applies, except on a route that
                        writes a file and does not read the body.
                      format: int64
                      minimum: 1
                      type: integer
                    mint:
                      description: Mint has the sidecar itself answer, with a ticket.
                        Left out, the request goes to the app.
                      properties:
                        forTicketOnly:
                          description: |-
                            ForTicketOnly lets the route mint for one that accepts only ticket. Left out, that route must accept the
                            caller's own credential too.
                          type: boolean
                        method:
                          description: Method is GET, or PUT for a ticket that uploads
                            one file. Left out, it is GET.
                          enum:
                          - GET
                          - PUT
                          type: string
                        url:
                          description: URL is a path and query at this Gate. Values
                            are percent-encoded into it.
                          maxLength: 1024
                          minLength: 1
                          type: string
                      required:
                      - url
                      type: object
                    onViolation:
                      description: OnViolation, as Deny, makes a stray path here a
                        plain refusal. Left out, the FileBucket says.
                      enum:
                      - Deny
                      type: string
                    once:
                      description: |-
                        Once is a value that is good for one success, such as a refresh token. Left out, requests may
                        be repeated.
                      maxLength: 1024
                      minLength: 1
                      type: string
                    onceTTL:
                      description: OnceTTL is how long a used once value is remembered.
                        Left out, it is 720h.
                      maxLength: 32
                      type: string
                      x-kubernetes-validations:
                      - message: must be a duration from 1s to 87600h, such as 90s,
                          15m or 720h
                        rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                          && duration(self) >= duration('1s') && duration(self) <=
                          duration('87600h')
                    owner:
                      description: Owner is a value that must be the caller's own
                        user ID. Left out, none is compared.
                      maxLength: 1024
                      minLength: 1
                      type: string
                    rawUpload:
                      description: |-
                        RawUpload, beside upload, is the folder for a body that is no form, for an app that takes both at one URL. It needs write,
                        and may read no body value. Left out, such a body is a 400.
                      properties:
                        bucket:
                          description: Bucket is a FileBucket's name or alias.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        path:
                          description: Path is the path in the bucket.
                          maxLength: 1024
                          minLength: 1
                          type: string
                      required:
                      - bucket
                      - path
                      type: object
                    responseHeaders:
                      additionalProperties:
                        description: HeaderValue is the value of an HTTP header.
                        maxLength: 4096
                        minLength: 1
                        type: string
                      description: ResponseHeaders are set on the app's answer, in
                        place of its own of the same name.
                      maxProperties: 32
                      type: object
                    role:
                      description: Role is a role that the caller must hold, by a
                        Permit or the roles claim. Left out, none is needed.
                      maxLength: 512
                      minLength: 1
                      type: string
                    s3:
                      description: S3 has the route speak the S3 protocol, to each
                        FileBucket's store instead of the app.
                      type: boolean
                    scope:
                      description: Scope is the least that a token needs. Left out,
                        it is read for GET and HEAD, else write.
                      enum:
                      - read
                      - write
                      - full
                      type: string
                    sendRoots:
                      description: SendRoots tells the app, in x-pinfold-roots, all
                        that the caller may list in a bucket. Left out, it is not
                        told.
                      properties:
                        bucket:
                          description: Bucket is a FileBucket's name or alias.
                          maxLength: 1024
                          minLength: 1
                          type: string
                      required:
                      - bucket
                      type: object
                    signOut:
                      description: SignOut signs the caller out everywhere, API tokens
                        included, unless the app answers 400 or above.
                      type: boolean
                    stream:
                      description: |-
                        Stream marks long-lived answers: WebSockets, server-sent events and video. Left out, WebSocket
                        upgrades are refused, and an answer is not cut when its access ends.
                      type: boolean
                    strictQuery:
                      description: StrictQuery, even when empty, refuses every query
                        parameter that the route does not know. Left out, the Gate's
                        applies.
                      properties:
                        allow:
                          description: |-
                            Allow are the parameters that may be sent, beside those that the route reads or has in its match, and Pinfold's
                            credentials. Left out, there are no others.
                          items:
                            maxLength: 128
                            minLength: 1
                            type: string
                          maxItems: 128
                          type: array
                          x-kubernetes-list-type: atomic
                      type: object
                    targets:
                      description: |-
                        Targets are the things that the request acts on. All must be the agency token's. Left out, an
                        agency route may have no wildcard, unless it is untargeted.
                      items:
                        description: TargetCheck names a target, or a list of them,
                          that a request acts on.
                        properties:
                          each:
                            description: Each is a list in the request; the check
                              is made for every $(item). Left out, it is made once.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          id:
                            description: ID is the TokenTarget's ID.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          optional:
                            description: |-
                              Optional passes over the check if the request has none of the values of id, or of each, in any spelling. Left out, a
                              missing value is a 400.
                            type: boolean
                          type:
                            description: Type is the TokenTarget's type.
                            maxLength: 512
                            minLength: 1
                            type: string
                        required:
                        - id
                        - type
                        type: object
                      maxItems: 16
                      minItems: 1
                      type: array
                      x-kubernetes-list-type: atomic
                    ticket:
                      description: Ticket says which tickets open the route. It is
                        needed when accept has ticket.
                      properties:
                        bind:
                          additionalProperties:
                            description: |-
                              Template is text with request values in it: $(path.NAME), $(query.NAME), $(header.NAME),
                              $(cookie.NAME), $(body.a.b), $(body), $(user.sub), $(client.ip) and, under each, $(item) or
                              $(item.a). $(query.NAME=TEXT) gives a default.
                            maxLength: 1024
                            minLength: 1
                            type: string
                          description: |-
                            Bind maps ticket claims to the request values that they must equal. Left out, a ticket is tied
                            to the path and to each query value that the route reads.
                          maxProperties: 16
                          minProperties: 1
                          type: object
                        scope:
                          description: Scope is the value that the ticket's scope
                            claim must have.
                          maxLength: 512
                          minLength: 1
                          type: string
                        ttl:
                          description: TTL is how long the route's tickets last. Left
                            out, it is the Gate's tickets.ttl.
                          maxLength: 32
                          type: string
                          x-kubernetes-validations:
                          - message: must be a duration from 1s to 87600h, such as
                              90s, 15m or 720h
                            rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                              && duration(self) >= duration('1s') && duration(self)
                              <= duration('87600h')
                      required:
                      - scope
                      type: object
                    tus:
                      description: Tus takes resumable uploads, and binds each one's
                        URL to its creator and its path. Left out, none is tied.
                      properties:
                        bucket:
                          description: Bucket is a FileBucket's name or alias.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        filename:
                          description: Filename is one ordinary segment that the app
                            joins to path. Left out, path is the whole path.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        path:
                          description: Path is the path in the bucket.
                          maxLength: 1024
                          minLength: 1
                          type: string
                      required:
                      - bucket
                      - path
                      type: object
                    unlimited:
                      description: Unlimited skips the Gate's default limits.
                      type: boolean
                    untargeted:
                      description: Untargeted says that the wildcards of an agency
                        route name no target.
                      type: boolean
                    upload:
                      description: Upload takes multipart forms into a folder, which
                        needs write. Left out, no such form is read.
                      properties:
                        bucket:
                          description: Bucket is a FileBucket's name or alias.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        path:
                          description: Path is the path in the bucket.
                          maxLength: 1024
                          minLength: 1
                          type: string
                      required:
                      - bucket
                      - path
                      type: object
                    webdav:
                      description: WebDAV has the route speak WebDAV, and checks each
                        method for the files that it touches. Left out, files name
                        them.
                      properties:
                        bucket:
                          description: Bucket is a FileBucket's name or alias.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        path:
                          description: Path is the path in the bucket.
                          maxLength: 1024
                          minLength: 1
                          type: string
                      required:
                      - bucket
                      - path
                      type: object
                    webhook:
                      description: Webhook is the shared secret that opens the route.
                        It is needed when accept has webhook.
                      properties:
                        header:
                          description: Header is the header whose whole value is the
                            secret. It never reaches the app.
                          maxLength: 128
                          pattern: ^[A-Za-z0-9][A-Za-z0-9_.-]*$
                          type: string
                        secretRef:
                          description: SecretRef names the secret.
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
                      required:
                      - header
                      - secretRef
                      type: object
                  required:
                  - match
                  type: object
                maxItems: 1024
                type: array
                x-kubernetes-list-map-keys:
                - match
                x-kubernetes-list-type: map
              selfService:
                description: SelfService lets people manage their own access. Left
                  out, they cannot.
                properties:
                  admin:
                    description: Admin lets users with the role admin manage others.
                      Left out, that takes kubectl.
                    properties:
                      buckets:
                        description: Buckets are the FileBuckets in which they may
                          assign roots. Left out, there are none.
                        items:
                          description: ObjectName is the name of another object in
                            the same namespace.
                          maxLength: 253
                          minLength: 1
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: set
                      groups:
                        description: Groups are those that their Invites may give,
                          without the prefix. Left out, there are none.
                        items:
                          description: |-
                            Identifier is a name that an identity provider or an app chose: a user ID, group, role,
                            workspace or resource ID. It is compared byte for byte.
                          maxLength: 512
                          minLength: 1
                          type: string
                        maxItems: 256
                        type: array
                        x-kubernetes-list-type: set
                      openSignUp:
                        description: OpenSignUp lets them open sign-up to everyone,
                          and close it again.
                        type: boolean
                      resetPasswords:
                        description: |-
                          ResetPasswords lets them make a link with which someone who holds no role chooses a new password. That lets an
                          administrator become that person. It counts only if every Gate with the accounts' prefix has it.
                        type: boolean
                    type: object
                  shares:
                    description: Shares lets people pass on what they hold by a PathGrant
                      that lists share. Left out, no Share counts here.
                    properties:
                      disableLinks:
                        description: DisableLinks refuses new links, and those that
                          exist.
                        type: boolean
                      maxAge:
                        description: MaxAge is the longest that a Share lasts. Left
                          out, it is 720h.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: must be a duration from 1s to 87600h, such as 90s,
                            15m or 720h
                          rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                            && duration(self) >= duration('1s') && duration(self)
                            <= duration('87600h')
                      maxUploadBytes:
                        description: MaxUploadBytes is the largest file that a drop
                          box takes. Left out, it is 1 GiB.
                        format: int64
                        minimum: 1
                        type: integer
                    type: object
                  tokens:
                    description: Tokens lets people make API tokens. Left out, they
                      cannot.
                    properties:
                      maxAge:
                        description: MaxAge is the longest that a token lasts. Left
                          out, it is 2160h.
                        maxLength: 32
                        type: string
                        x-kubernetes-validations:
                        - message: must be a duration from 1s to 87600h, such as 90s,
                            15m or 720h
                          rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                            && duration(self) >= duration('1s') && duration(self)
                            <= duration('87600h')
                      maxPerUser:
                        description: MaxPerUser is how many tokens a person keeps;
                          one more ends the oldest. Left out, it is 10.
                        format: int32
                        maximum: 1000
                        minimum: 1
                        type: integer
                      maxScope:
                        description: MaxScope is the highest scope that may be asked
                          for. Left out, it is write.
                        enum:
                        - read
                        - write
                        - full
                        type: string
                    type: object
                type: object
              sessions:
                description: Sessions turns on session cookies. Left out, there are
                  none.
                properties:
                  claimsMaxAge:
                    description: |-
                      ClaimsMaxAge ends a session that holds groups or roles, which may be out of date by then. Left
                      out, it is 24h.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration from 1s to 87600h, such as 90s,
                        15m or 720h
                      rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                        && duration(self) >= duration('1s') && duration(self) <= duration('87600h')
                  cookie:
                    description: Cookie shapes the session cookie.
                    properties:
                      domain:
                        description: Domain shares the cookie with subdomains. Left
                          out, only the host that set it receives it.
                        maxLength: 253
                        pattern: ^[A-Za-z0-9.-]+$
                        type: string
                      insecure:
                        description: Insecure leaves Secure off, for a site on plain
                          HTTP. Anyone on the network can then take a session.
                        type: boolean
                      name:
                        description: Name is the cookie's name. Left out, it is pinfold_session.
                        maxLength: 128
                        pattern: ^[A-Za-z0-9_.-]+$
                        type: string
                      sameSite:
                        description: SameSite is Strict, Lax or None. Left out, it
                          is Strict.
                        enum:
                        - Strict
                        - Lax
                        - None
                        type: string
                    type: object
                  maxPerUser:
                    description: MaxPerUser is how many sessions a user keeps; one
                      more evicts the oldest. Left out, it is 5.
                    format: int32
                    maximum: 1000
                    minimum: 1
                    type: integer
                  secretRef:
                    description: |-
                      SecretRef names an entry with one key a line, each of 32 bytes or more. The first signs and all
                      verify. Left out, a key is made for the Gate once and kept.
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
                  ttl:
                    description: TTL is how long a session lasts after its latest
                      use. Left out, it is 720h.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration from 1s to 87600h, such as 90s,
                        15m or 720h
                      rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                        && duration(self) >= duration('1s') && duration(self) <= duration('87600h')
                type: object
              store:
                description: Store holds limits, sessions and once values. Left out,
                  each sidecar has an embedded one.
                properties:
                  redis:
                    description: Redis shares them between pods, in Redis or Valkey.
                      Left out, each sidecar keeps its own.
                    properties:
                      address:
                        description: Address is the host and port of the server, of
                          a Sentinel, or of a node of the cluster.
                        maxLength: 300
                        pattern: ^[^/@\s]+:[0-9]{1,5}$
                        type: string
                      cluster:
                        description: Cluster finds, by the node at address, the shard
                          that holds this Gate's keys. Left out, the server is no
                          cluster.
                        properties:
                          otherAddresses:
                            description: OtherAddresses are nodes to ask when the
                              first does not answer. Left out, there are none.
                            items:
                              description: RedisAddress is a host and a port.
                              maxLength: 300
                              pattern: ^[^/@\s]+:[0-9]{1,5}$
                              type: string
                            maxItems: 16
                            type: array
                        type: object
                      database:
                        description: Database is the database's number. Left out,
                          it is 0.
                        format: int32
                        minimum: 0
                        type: integer
                      passwordSecretRef:
                        description: PasswordSecretRef names the password. Left out,
                          none is sent.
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
                      sentinel:
                        description: Sentinel asks the Sentinel at address which server
                          is the primary. Left out, none is asked.
                        properties:
                          masterName:
                            description: MasterName is the name under which Sentinel
                              monitors the servers.
                            maxLength: 512
                            minLength: 1
                            type: string
                          otherAddresses:
                            description: OtherAddresses are Sentinels to ask when
                              the first does not answer, or names a server that is
                              not the primary. Left out, there are none.
                            items:
                              description: RedisAddress is a host and a port.
                              maxLength: 300
                              pattern: ^[^/@\s]+:[0-9]{1,5}$
                              type: string
                            maxItems: 16
                            type: array
                          passwordSecretRef:
                            description: PasswordSecretRef names the Sentinels' own
                              password. Left out, none is sent to them.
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
                          username:
                            description: Username is the ACL user at the Sentinels.
                              Left out, it is their default user.
                            maxLength: 256
                            type: string
                        required:
                        - masterName
                        type: object
                      tls:
                        description: TLS, even when empty, encrypts the connection.
                          Left out, it is plain TCP.
                        properties:
                          caSecretRef:
                            description: CASecretRef names the PEM certificates that
                              verify the server. Left out, the system's do.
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
                          certificateSecretRef:
                            description: CertificateSecretRef names the client's PEM
                              certificate, which Redis asks for unless tls-auth-clients
                              is no. Left out, none is shown.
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
                          keySecretRef:
                            description: KeySecretRef names the PEM private key of
                              the client's certificate. Left out, so must the certificate
                              be.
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
                          serverName:
                            description: ServerName is the name that the server's
                              certificate must have. Left out, it is the address's
                              host.
                            maxLength: 253
                            type: string
                        type: object
                      username:
                        description: Username is the ACL user. Left out, it is the
                          server's default user.
                        maxLength: 256
                        type: string
                    required:
                    - address
                    type: object
                type: object
              strictQuery:
                description: StrictQuery applies to each route that has none of its
                  own, except s3 routes. Left out, such a route takes any parameter.
                properties:
                  allow:
                    description: |-
                      Allow are the parameters that may be sent, beside those that the route reads or has in its match, and Pinfold's
                      credentials. Left out, there are no others.
                    items:
                      maxLength: 128
                      minLength: 1
                      type: string
                    maxItems: 128
                    type: array
                    x-kubernetes-list-type: atomic
                type: object
              tickets:
                description: Tickets configures signed URLs. Left out, they last five
                  minutes and use a generated key.
                properties:
                  secretRef:
                    description: |-
                      SecretRef names an entry with one key a line, each of 32 bytes or more. The first signs and all
                      verify. Left out, a key is made for the Gate once and kept.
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
                  ttl:
                    description: TTL is how long a ticket lasts on routes that set
                      no ttl of their own. Left out, it is 5m.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: must be a duration from 1s to 87600h, such as 90s,
                        15m or 720h
                      rule: self.matches('^([0-9]{1,6}([.][0-9]{1,3})?(h|m|s|ms)){1,4}$')
                        && duration(self) >= duration('1s') && duration(self) <= duration('87600h')
                type: object
              trustedProxies:
                description: |-
                  TrustedProxies are the addresses or CIDR ranges whose X-Forwarded-For is believed. Left out,
                  the client is the peer.
                items:
                  maxLength: 64
                  minLength: 2
                  type: string
                maxItems: 256
                type: array
                x-kubernetes-list-type: set
              workload:
                description: |-
                  Workload describes the pods behind the Gate. Left out, no pod may use the Gate, which serves
                  only under pinfold run.
                properties:
                  from:
                    description: |-
                      From lists the only peers that the managed NetworkPolicy admits. Left out, it admits every peer,
                      even in a namespace that denies all ingress.
                    items:
                      description: Peer is a source of traffic, as a NetworkPolicy
                        writes one.
                      properties:
                        ipBlock:
                          description: IPBlock selects addresses, in place of the
                            selectors.
                          properties:
                            cidr:
                              description: CIDR is the range, such as 10.0.0.0/8.
                              maxLength: 43
                              pattern: ^[0-9A-Fa-f.:]+/[0-9]{1,3}$
                              type: string
                            except:
                              description: Except are ranges within it that are not
                                admitted.
                              items:
                                description: CIDR is a range of addresses.
                                maxLength: 43
                                pattern: ^[0-9A-Fa-f.:]+/[0-9]{1,3}$
                                type: string
                              maxItems: 16
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - cidr
                          type: object
                        namespaceSelector:
                          description: NamespaceSelector selects namespaces. Left
                            out, pods are those of the Gate's own.
                          properties:
                            matchExpressions:
                              description: MatchExpressions must all hold.
                              items:
                                description: LabelRequirement is one condition on
                                  a label.
                                properties:
                                  key:
                                    description: Key is the label's name.
                                    maxLength: 317
                                    type: string
                                  operator:
                                    description: Operator is In, NotIn, Exists or
                                      DoesNotExist.
                                    enum:
                                    - In
                                    - NotIn
                                    - Exists
                                    - DoesNotExist
                                    type: string
                                  values:
                                    description: Values are for In and NotIn.
                                    items:
                                      description: LabelValue is the value of a label.
                                      maxLength: 63
                                      type: string
                                    maxItems: 64
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              maxItems: 16
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                description: LabelValue is the value of a label.
                                maxLength: 63
                                type: string
                              description: MatchLabels must all be there.
                              maxProperties: 16
                              type: object
                          type: object
                        podSelector:
                          description: PodSelector selects pods. Left out, it is all
                            in the selected namespaces.
                          properties:
                            matchExpressions:
                              description: MatchExpressions must all hold.
                              items:
                                description: LabelRequirement is one condition on
                                  a label.
                                properties:
                                  key:
                                    description: Key is the label's name.
                                    maxLength: 317
                                    type: string
                                  operator:
                                    description: Operator is In, NotIn, Exists or
                                      DoesNotExist.
                                    enum:
                                    - In
                                    - NotIn
                                    - Exists
                                    - DoesNotExist
                                    type: string
                                  values:
                                    description: Values are for In and NotIn.
                                    items:
                                      description: LabelValue is the value of a label.
                                      maxLength: 63
                                      type: string
                                    maxItems: 64
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              maxItems: 16
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                description: LabelValue is the value of a label.
                                maxLength: 63
                                type: string
                              description: MatchLabels must all be there.
                              maxProperties: 16
                              type: object
                          type: object
                      type: object
                      x-kubernetes-validations:
                      - message: write either an ipBlock, or one or both selectors
                        rule: has(self.ipBlock) != (has(self.podSelector) || has(self.namespaceSelector))
                    maxItems: 32
                    minItems: 1
                    type: array
                    x-kubernetes-list-type: atomic
                  listenPort:
                    description: ListenPort is where Envoy listens. Left out, it is
                      15480.
                    format: int32
                    maximum: 65535
                    minimum: 1024
                    type: integer
                  networkPolicy:
                    description: |-
                      NetworkPolicy is Managed, to have the operator close the app's port, or Unmanaged. Left out,
                      it is Managed.
                    enum:
                    - Managed
                    - Unmanaged
                    type: string
                  port:
                    description: Port is the app's port, which Envoy reaches on loopback.
                    format: int32
                    maximum: 65535
                    minimum: 1
                    type: integer
                  protocol:
                    description: Protocol is HTTP1, or HTTP2 for an app that speaks
                      it without TLS, as gRPC does. Left out, it is HTTP1.
                    enum:
                    - HTTP1
                    - HTTP2
                    type: string
                  proxy:
                    description: |-
                      Proxy is Envoy, to inject one, or External, where a mesh or gateway calls the sidecar. Left
                      out, it is Envoy.
                    enum:
                    - Envoy
                    - External
                    type: string
                  resources:
                    description: Resources are those of the injected containers. Left
                      out, they are the chart's.
                    properties:
                      envoy:
                        description: Envoy is for the container pinfold-envoy. Left
                          out, it has the chart's.
                        properties:
                          limits:
                            description: Limits are the most that it may use. Left
                              out, there are none.
                            properties:
                              cpu:
                                description: CPU is such as 100m or "1". Left out,
                                  it is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                              memory:
                                description: Memory is such as 256Mi. Left out, it
                                  is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                            type: object
                          requests:
                            description: Requests are what the container is sure to
                              get. Left out, they are its limits.
                            properties:
                              cpu:
                                description: CPU is such as 100m or "1". Left out,
                                  it is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                              memory:
                                description: Memory is such as 256Mi. Left out, it
                                  is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                            type: object
                        type: object
                      sidecar:
                        description: Sidecar is for the container pinfold-sidecar.
                          Left out, it has the chart's.
                        properties:
                          limits:
                            description: Limits are the most that it may use. Left
                              out, there are none.
                            properties:
                              cpu:
                                description: CPU is such as 100m or "1". Left out,
                                  it is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                              memory:
                                description: Memory is such as 256Mi. Left out, it
                                  is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                            type: object
                          requests:
                            description: Requests are what the container is sure to
                              get. Left out, they are its limits.
                            properties:
                              cpu:
                                description: CPU is such as 100m or "1". Left out,
                                  it is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                              memory:
                                description: Memory is such as 256Mi. Left out, it
                                  is not set.
                                maxLength: 16
                                pattern: ^[0-9]+(\.[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                                type: string
                            type: object
                        type: object
                    type: object
                  serviceAccounts:
                    description: ServiceAccounts are the accounts whose pods receive
                      this Gate's policy and secrets.
                    items:
                      description: ObjectName is the name of another object in the
                        same namespace.
                      maxLength: 253
                      minLength: 1
                      type: string
                    maxItems: 32
                    minItems: 1
                    type: array
                    x-kubernetes-list-type: set
                required:
                - port
                - serviceAccounts
                type: object
                x-kubernetes-validations:
                - fieldPath: .port
                  message: must differ from listenPort, which is 15480 unless set
                  rule: 'self.port != (has(self.listenPort) ? self.listenPort : 15480)'
            type: object
          status:
            default:
              observedGeneration: -1
            description: GateStatus is what the operator reports of a Gate.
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
              pods:
                description: Pods is the number of running pods that carry the Gate's
                  label.
                format: int32
                type: integer
              updatedPods:
                description: UpdatedPods is the number of those that enforce the current
                  policy.
                format: int32
                type: integer
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources:
      status: {}
