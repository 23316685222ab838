openapi: 3.0.3
info:
  title: Pinfold
  version: v1
  description: |
    These are the routes that the sidecar answers itself. Each exists only where the Gate turns its feature on.
    An answer may gain members in a later release. A request with an unknown member is refused.
servers:
  - url: /_pinfold
security:
  - bearer: []
  - session: []
paths:
  /login:
    get:
      tags: [Signing in]
      summary: Show the ways in, or go to the only provider
      security: []
      parameters:
        - {name: next, in: query, description: "The path to go on to.", schema: {type: string}}
        - {name: issuer, in: query, description: "The provider to use.", schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Page"}
        "302": {description: The browser goes to the provider.}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Signing in]
      summary: Sign in with a password
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Login"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/Login"}}
      responses:
        "200":
          description: A session has begun, and its cookie is set.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /callback:
    get:
      tags: [Signing in]
      summary: Finish a sign-in at a provider
      security: []
      parameters:
        - {name: state, in: query, description: "What the attempt sent.", schema: {type: string}}
        - {name: code, in: query, description: "What the provider gave.", schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
  /logout:
    get:
      tags: [Signing in]
      summary: Show the button that signs out
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Signing in]
      summary: End this session
      security: []
      responses:
        "303": {description: The browser goes to the provider's logout or to a page.}
        default: {$ref: "#/components/responses/Refusal"}
  /backchannel-logout:
    post:
      tags: [Signing in]
      summary: Take a provider's logout token
      security: []
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded: {schema: {required: [logout_token], properties: {logout_token: {type: string}}}}
      responses:
        "200":
          description: What the token names has ended.
          content: {application/json: {schema: {type: object}}}
        default: {$ref: "#/components/responses/Refusal"}
  /bootstrap:
    get:
      tags: [Signing in]
      summary: Show the form for the first account
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Signing in]
      summary: Make the first account, with the role admin
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewAccount"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/NewAccount"}}
      responses:
        "201":
          description: The account exists, and is signed in.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /signup:
    get:
      tags: [Signing in]
      summary: Show the form for a new account
      security: []
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Signing in]
      summary: Make an account
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewAccount"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/NewAccount"}}
      responses:
        "201":
          description: The account exists, and is signed in.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /password:
    get:
      tags: [Signing in]
      summary: Show the form for a new password
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Signing in]
      summary: Change the password, and end every session, token and share
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/PasswordChange"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/PasswordChange"}}
      responses:
        "200":
          description: The password has changed.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /session:
    post:
      tags: [Signing in]
      summary: Trade a JWT for a session
      responses:
        "200":
          description: A session has begun, and its cookie is set.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Refusal"}
    get:
      tags: [Signing in]
      summary: Describe this session
      responses:
        "200":
          description: The session of the cookie.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      tags: [Signing in]
      summary: End this session
      responses:
        "200":
          description: The session has ended.
          content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /:
    get:
      tags: [Own access]
      summary: Show the page of one's own access
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Own access]
      summary: Take that page's forms, whose fields may change
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
  /reset:
    get:
      tags: [Signing in]
      summary: Show the form of a password reset, which this does not spend
      security: []
      parameters:
        - {name: code, in: query, required: true, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Signing in]
      summary: Choose a new password
      security: []
      parameters:
        - {name: code, in: query, required: true, schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewPassword"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/NewPassword"}}
      responses:
        "200":
          description: The sessions, tokens and Shares of the user have ended.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}, text/html: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /me:
    get:
      tags: [Own access]
      summary: Describe the caller
      responses:
        "200":
          description: Who they are, and what they hold.
          content: {application/json: {schema: {$ref: "#/components/schemas/Profile"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /sessions:
    get:
      tags: [Own access]
      summary: List one's sessions
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Session"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      tags: [Own access]
      summary: Sign out everywhere, leaving API tokens
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /sessions/{id}:
    delete:
      tags: [Own access]
      summary: End a session
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /tokens:
    post:
      tags: [Own access]
      summary: Make an API token
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewToken"}}
      responses:
        "201":
          description: The token is in force, and is shown this once.
          content: {application/json: {schema: {$ref: "#/components/schemas/Token"}}}
        default: {$ref: "#/components/responses/Refusal"}
    get:
      tags: [Own access]
      summary: List one's tokens
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Token"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      tags: [Own access]
      summary: End every token that was made this way
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /tokens/{id}:
    delete:
      tags: [Own access]
      summary: End a token
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /shares:
    post:
      tags: [Own access]
      summary: Share a folder or a file, or make a link
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewShare"}}
      responses:
        "201":
          description: The Share is in force. A link's secret is shown this once.
          content: {application/json: {schema: {$ref: "#/components/schemas/Share"}}}
        default: {$ref: "#/components/responses/Refusal"}
    get:
      tags: [Own access]
      summary: List the Shares that one has given
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Share"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
  /shares/{id}:
    patch:
      tags: [Own access]
      summary: Change a live Share, under the rules for making one
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/ShareChange"}}
      responses:
        "200":
          description: The Share as it now is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Share"}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      tags: [Own access]
      summary: End a Share
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /link:
    post:
      tags: [Own access]
      summary: Give a link's password
      description: Ten failures in 15 minutes, of one link from one address, are a 429.
      security: []
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/LinkPassword"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/LinkPassword"}}
      responses:
        "200":
          description: The answer sets a cookie, with which the link works.
          content: {application/json: {schema: {$ref: "#/components/schemas/Links"}}}
        "303": {description: A browser that sent the form goes on to the link.}
        default: {$ref: "#/components/responses/Refusal"}
  /links:
    get:
      tags: [Own access]
      summary: List what the links in the caller's cookie open
      security: []
      responses:
        "200":
          description: A link that has ended is left out.
          content: {application/json: {schema: {$ref: "#/components/schemas/Links"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /tickets:
    post:
      tags: [Derived credentials]
      summary: Mint a signed URL
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewTicket"}}
          application/x-www-form-urlencoded: {schema: {$ref: "#/components/schemas/NewTicket"}}
      responses:
        "200":
          description: The caller may make that request.
          content: {application/json: {schema: {$ref: "#/components/schemas/Ticket"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /jwks:
    get:
      tags: [Apps]
      summary: List the public keys that verify assertions
      description: The set holds the key that signs, the key that will sign next, and those kept by a rotation. A Gate that signs with the app's own secret lacks this route.
      security: []
      responses:
        "200":
          description: A JSON Web Key Set, which may be cached for five minutes.
          content:
            application/json:
              schema:
                type: object
                required: [keys]
                properties:
                  keys:
                    type: array
                    items:
                      type: object
                      additionalProperties: false
                      required: [kty, crv, x, "y", kid, alg, use]
                      properties:
                        kty: {type: string, enum: [EC]}
                        crv: {type: string, enum: [P-256]}
                        x: {type: string}
                        "y": {type: string}
                        kid: {type: string}
                        alg: {type: string, enum: [ES256]}
                        use: {type: string, enum: [sig]}
        default: {$ref: "#/components/responses/Refusal"}
  /check:
    post:
      tags: [Apps]
      summary: Decide one path, as a route would
      description: It needs the Gate's pathCheck, and the caller's own JWT or API token. A path outside the caller's roots signs them out.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              required: [bucket, path, operation]
              additionalProperties: false
              properties: {bucket: {type: string}, path: {type: string}, operation: {type: string, enum: [list, read, write, delete]}}
      responses:
        "200":
          description: The caller may do that, within this root.
          content: {application/json: {schema: {required: [root], properties: {root: {type: string}}}}}
        default: {$ref: "#/components/responses/Refusal"}
  /s3-credentials:
    get:
      tags: [Derived credentials]
      summary: Fetch credentials for an S3 client
      responses:
        "200":
          description: They can do what the caller can.
          content: {application/json: {schema: {$ref: "#/components/schemas/S3Credentials"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /sts:
    post:
      tags: [Derived credentials]
      summary: Do the same by STS's AssumeRoleWithWebIdentity
      security: []
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded: {schema: {required: [WebIdentityToken], properties: {WebIdentityToken: {type: string}}}}
      responses:
        "200":
          description: The answer is that of STS.
          content: {application/xml: {}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/:
    get:
      tags: [Administration]
      summary: Show the administrator's page
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Administration]
      summary: Take that page's forms, whose fields may change
      responses:
        "200": {$ref: "#/components/responses/Page"}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/permits:
    get:
      tags: [Administration]
      summary: List the roles that were given on the web
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Assignment"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Administration]
      summary: Give a role
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewPermit"}}
      responses:
        "201":
          description: It is in force. A repeat changes nothing.
          content: {application/json: {schema: {$ref: "#/components/schemas/Assignment"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/permits/{id}:
    patch:
      tags: [Administration]
      summary: Change when a role ends
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/PermitChange"}}
      responses:
        "200":
          description: The role as it now is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Assignment"}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      tags: [Administration]
      summary: Take a role back
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/grants:
    get:
      tags: [Administration]
      summary: List the roots that were given on the web
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Assignment"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Administration]
      summary: Give a root
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewGrant"}}
      responses:
        "201":
          description: It is in force. A repeat changes nothing.
          content: {application/json: {schema: {$ref: "#/components/schemas/Assignment"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/grants/{id}:
    patch:
      tags: [Administration]
      summary: Change a root's operations, or when it ends
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/GrantChange"}}
      responses:
        "200":
          description: The root as it now is.
          content: {application/json: {schema: {$ref: "#/components/schemas/Assignment"}}}
        default: {$ref: "#/components/responses/Refusal"}
    delete:
      tags: [Administration]
      summary: Take a root back
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/invites:
    get:
      tags: [Administration]
      summary: List the open invites
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Invite"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
    post:
      tags: [Administration]
      summary: Invite someone
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewInvite"}}
      responses:
        "201":
          description: The code and the URL are shown this once.
          content: {application/json: {schema: {$ref: "#/components/schemas/Invite"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/invites/{id}:
    delete:
      tags: [Administration]
      summary: Withdraw an invite
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/users:
    get:
      tags: [Administration]
      summary: Find people
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
        - {name: q, in: query, description: "Only those whose ID, name or email holds this, in any letter case.", schema: {type: string}}
      responses:
        "200":
          description: One page of the list, with the latest to arrive first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Person"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/users/{id}:
    get:
      tags: [Administration]
      summary: Show a person, with all that they hold
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200":
          description: Someone of whom nothing is known is a 404.
          content: {application/json: {schema: {$ref: "#/components/schemas/Person"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/users/{id}/reset:
    post:
      tags: [Administration]
      summary: Let someone choose a new password
      description: It needs resetPasswords on every Gate with the accounts' prefix, and is refused for someone who holds a role.
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200":
          description: The URL is shown this once. It is good once, for a day.
          content: {application/json: {schema: {$ref: "#/components/schemas/Reset"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/users/{id}/sign-out:
    post:
      tags: [Administration]
      summary: Sign a user out everywhere
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody:
        required: false
        content:
          application/json: {schema: {$ref: "#/components/schemas/SignOut"}}
      responses:
        "200":
          description: The user as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/users/{id}/disable:
    post:
      tags: [Administration]
      summary: Refuse everything of a user at this Gate
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200":
          description: The user as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/users/{id}/enable:
    post:
      tags: [Administration]
      summary: Undo that
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200":
          description: The user as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/User"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/accounts:
    get:
      tags: [Administration]
      summary: List the accounts
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Account"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/sessions:
    get:
      tags: [Administration]
      summary: List everyone's sessions
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
        - {name: user, in: query, description: "Only this user's.", schema: {type: string}}
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Session"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/shares:
    get:
      tags: [Administration]
      summary: List everyone's live shares
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
        - {name: user, in: query, description: "Only those from this user, or to this user, email or group.", schema: {type: string}}
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/AnyShare"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/shares/{id}:
    delete:
      tags: [Administration]
      summary: End anyone's share
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "204": {description: It has ended.}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/settings:
    get:
      tags: [Administration]
      summary: Show the settings
      responses:
        "200":
          description: The settings.
          content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}
        default: {$ref: "#/components/responses/Refusal"}
    patch:
      tags: [Administration]
      summary: Open or close sign-up
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Settings"}}
      responses:
        "200":
          description: The settings as they now are.
          content: {application/json: {schema: {$ref: "#/components/schemas/Settings"}}}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/audit:
    get:
      tags: [Administration]
      summary: List the last 10,000 events, and the last 10,000 changes by administrators
      parameters:
        - $ref: "#/components/parameters/limit"
        - $ref: "#/components/parameters/next"
        - $ref: "#/components/parameters/event"
        - $ref: "#/components/parameters/outcome"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/after"
      responses:
        "200":
          description: One page of the list, newest first.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Event"}}
                  next: {$ref: "#/components/schemas/Next"}
        default: {$ref: "#/components/responses/Refusal"}
  /admin/audit/stream:
    get:
      tags: [Administration]
      summary: Follow the events
      parameters:
        - $ref: "#/components/parameters/event"
        - $ref: "#/components/parameters/outcome"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/after"
      responses:
        "200":
          description: Server-sent events, each with an Event as its data.
          content: {text/event-stream: {}}
        default: {$ref: "#/components/responses/Refusal"}
components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: A JWT. An API token only fetches derived credentials.}
    session: {type: apiKey, in: cookie, name: pinfold_session}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
    next: {name: next, in: query, schema: {$ref: "#/components/schemas/Next"}}
    event: {name: event, in: query, description: "One name, or several with commas between.", schema: {type: string}}
    outcome: {name: outcome, in: query, schema: {type: string, enum: [success, failure]}}
    user: {name: user, in: query, description: Who did it or to whom., schema: {type: string}}
    after: {name: after, in: query, description: An event's id or a time., schema: {type: string}}
  responses:
    Page:
      description: A page for a person.
      content: {text/html: {}}
    Refusal:
      description: A refusal. A browser that opens a page gets one, or is sent to the login.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Refusal"}}
        text/html: {}
  schemas:
    Next: {type: string, description: What to send as next for the following page. The last page has none.}
    Lifetime: {type: integer, minimum: 1, description: "Seconds. Left out, it lasts as long as the Gate allows."}
    Operations: {type: array, items: {type: string, enum: [list, read, write, delete, share, create]}, description: By default list and read.}
    Known: {type: boolean, description: Whether Pinfold knows the user whom the request named by ID.}
    RootType: {type: string, enum: [file, folder], description: "How to show the root, and never what is allowed."}
    NewLifetime: {type: integer, minimum: 1, nullable: true, description: "Seconds from now, or null for no end. Left out, it stays."}
    Event:
      type: object
      description: A line of the audit log, with an id.
      required: [id, time, event]
      properties:
        id: {type: integer}
        time: {type: string, format: date-time}
        event: {type: string}
        outcome: {type: string}
        subject: {type: string}
        target: {type: string}
    Refusal:
      type: object
      additionalProperties: false
      required: [code, message]
      properties:
        code: {type: string}
        message: {type: string}
    Subject:
      type: object
      description: Exactly one member is set.
      additionalProperties: false
      properties:
        user: {type: string}
        email: {type: string}
        group: {type: string}
    Files:
      type: object
      additionalProperties: false
      required: [bucket, root]
      properties:
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
    Login:
      type: object
      additionalProperties: false
      required: [username, password]
      properties:
        username: {type: string, description: "A username or an email."}
        password: {type: string}
        next: {type: string}
    NewAccount:
      type: object
      additionalProperties: false
      required: [username, password]
      properties:
        username: {type: string}
        password: {type: string, minLength: 12, maxLength: 300}
        email: {type: string}
        code: {type: string, description: "An invite's code."}
        token: {type: string, description: "The bootstrap token."}
        next: {type: string}
    PasswordChange:
      type: object
      additionalProperties: false
      required: [current_password, new_password]
      properties:
        current_password: {type: string}
        new_password: {type: string, minLength: 12, maxLength: 300}
    Session:
      type: object
      additionalProperties: false
      required: [id, subject, created_at, used_at, expires_at]
      properties:
        id: {type: string}
        subject: {type: string}
        client_ip: {type: string}
        user_agent: {type: string}
        created_at: {type: string, format: date-time}
        used_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
        current: {type: boolean}
        warning: {type: string, description: "Something that is left to do after a bootstrap."}
    User:
      type: object
      additionalProperties: false
      required: [subject]
      properties:
        subject: {type: string}
        disabled: {type: boolean}
        known: {$ref: "#/components/schemas/Known"}
    Person:
      type: object
      description: A list leaves out the last five members.
      additionalProperties: false
      required: [subject, name, email, groups, disabled, last_sign_in]
      properties:
        subject: {type: string}
        name: {type: string}
        email: {type: string}
        email_verified: {type: boolean, description: Whether what is given to the email reaches the person.}
        groups: {type: array, items: {type: string}}
        disabled: {type: boolean}
        last_sign_in: {type: string, format: date-time, nullable: true}
        roles: {type: array, items: {type: string}}
        roots: {type: array, items: {$ref: "#/components/schemas/Root"}}
        sessions: {type: array, items: {$ref: "#/components/schemas/Session"}}
        tokens: {type: array, items: {$ref: "#/components/schemas/Token"}}
        shares: {type: array, items: {$ref: "#/components/schemas/AnyShare"}, description: Those that the person has given.}
    SignOut:
      type: object
      properties:
        include_tokens: {type: boolean, description: "Also end their tokens, shares, links and invites."}
    Reset:
      type: object
      additionalProperties: false
      required: [url, expires_at]
      properties:
        url: {type: string}
        expires_at: {type: string, format: date-time}
        known: {$ref: "#/components/schemas/Known"}
    NewPassword:
      type: object
      additionalProperties: false
      required: [password]
      properties:
        password: {type: string, minLength: 12, maxLength: 300}
    Profile:
      type: object
      additionalProperties: false
      required: [subject, email, groups, roles, roots]
      properties:
        subject: {type: string}
        email: {type: string}
        groups: {type: array, items: {type: string}}
        roles: {type: array, items: {type: string}}
        roots: {type: array, items: {$ref: "#/components/schemas/Root"}}
    Root:
      type: object
      additionalProperties: false
      required: [bucket, root]
      properties:
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
        expires_at: {type: string, format: date-time}
        root_type: {$ref: "#/components/schemas/RootType"}
        shared_by: {type: string}
        url: {type: string, description: "Where the app shows it, if a route says."}
    NewToken:
      type: object
      additionalProperties: false
      required: [name]
      properties:
        name: {type: string}
        scope: {type: string, enum: [read, write, full, agency], default: read}
        files: {type: array, items: {$ref: "#/components/schemas/Files"}}
        targets: {type: array, items: {type: string}, description: "The names of TokenTargets."}
        roles: {type: array, items: {type: string}, description: The token carries these while a Permit gives them to its owner.}
        expires_in: {$ref: "#/components/schemas/Lifetime"}
    Token:
      type: object
      additionalProperties: false
      required: [id, name, display_prefix, scope, created_at, expires_at, last_used]
      properties:
        id: {type: string}
        name: {type: string}
        token: {type: string}
        display_prefix: {type: string}
        scope: {type: string}
        files: {type: array, items: {$ref: "#/components/schemas/Files"}}
        roles: {type: array, items: {type: string}}
        workspace: {type: string}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
        last_used: {type: string, format: date-time, nullable: true}
        owner_subjects: {type: array, items: {$ref: "#/components/schemas/Subject"}}
        owner_subjects_expire_at: {type: string, format: date-time}
    NewShare:
      type: object
      description: It has either to or link.
      additionalProperties: false
      required: [bucket, root]
      properties:
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
        to: {$ref: "#/components/schemas/Subject"}
        link: {type: boolean}
        password: {type: string, minLength: 1, maxLength: 300, description: Only a link may have one.}
        root_type: {$ref: "#/components/schemas/RootType"}
        expires_in: {$ref: "#/components/schemas/Lifetime"}
    ShareChange:
      type: object
      description: What is left out stays as it is.
      additionalProperties: false
      properties:
        operations: {$ref: "#/components/schemas/Operations"}
        expires_in: {type: integer, minimum: 1, description: Seconds from now.}
    LinkPassword:
      type: object
      additionalProperties: false
      required: [share, password]
      properties:
        share: {type: string, description: The link's secret.}
        password: {type: string}
        next: {type: string}
    Links:
      type: object
      additionalProperties: false
      required: [items]
      properties:
        items: {type: array, items: {$ref: "#/components/schemas/Root"}}
    AnyShare:
      type: object
      additionalProperties: false
      required: [id, owner, bucket, root, link, created_at, expires_at]
      properties:
        id: {type: string}
        owner: {type: string}
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
        to: {$ref: "#/components/schemas/Subject"}
        link: {type: boolean}
        has_password: {type: boolean}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
    Share:
      type: object
      additionalProperties: false
      required: [id, bucket, root, link, created_at, expires_at]
      properties:
        id: {type: string}
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
        to: {$ref: "#/components/schemas/Subject"}
        link: {type: boolean}
        has_password: {type: boolean}
        root_type: {$ref: "#/components/schemas/RootType"}
        known: {$ref: "#/components/schemas/Known"}
        secret: {type: string}
        url: {type: string}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
        owner_subjects: {type: array, items: {$ref: "#/components/schemas/Subject"}}
        owner_subjects_expire_at: {type: string, format: date-time}
    NewTicket:
      type: object
      additionalProperties: false
      required: [url]
      properties:
        url: {type: string}
        method: {type: string, enum: [GET, PUT], default: GET}
    Ticket:
      type: object
      additionalProperties: false
      required: [ticket, url, expires_in, expires_at]
      properties:
        ticket: {type: string}
        url: {type: string}
        expires_in: {type: integer}
        expires_at: {type: string, format: date-time}
    S3Credentials:
      type: object
      additionalProperties: false
      required: [AccessKeyId, SecretAccessKey, SessionToken, Token, Expiration, Version]
      properties:
        AccessKeyId: {type: string}
        SecretAccessKey: {type: string}
        SessionToken: {type: string}
        Token: {type: string}
        Expiration: {type: string, format: date-time}
        Version: {type: integer}
    NewPermit:
      type: object
      additionalProperties: false
      required: [subject, role]
      properties:
        subject: {$ref: "#/components/schemas/Subject"}
        role: {type: string}
        expires_in: {$ref: "#/components/schemas/Lifetime"}
    NewGrant:
      type: object
      additionalProperties: false
      required: [subject, bucket, root]
      properties:
        subject: {$ref: "#/components/schemas/Subject"}
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
        expires_in: {$ref: "#/components/schemas/Lifetime"}
    PermitChange:
      type: object
      additionalProperties: false
      properties:
        expires_in: {$ref: "#/components/schemas/NewLifetime"}
    GrantChange:
      type: object
      additionalProperties: false
      properties:
        operations: {$ref: "#/components/schemas/Operations"}
        expires_in: {$ref: "#/components/schemas/NewLifetime"}
    Assignment:
      type: object
      description: A role, or a root.
      additionalProperties: false
      required: [id, subject, by, created_at]
      properties:
        id: {type: string}
        subject: {$ref: "#/components/schemas/Subject"}
        role: {type: string}
        bucket: {type: string}
        root: {type: string}
        operations: {$ref: "#/components/schemas/Operations"}
        by: {type: string}
        known: {$ref: "#/components/schemas/Known"}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
    NewInvite:
      type: object
      additionalProperties: false
      properties:
        username: {type: string}
        email: {type: string}
        groups: {type: array, items: {type: string}}
    Invite:
      type: object
      additionalProperties: false
      required: [id, groups, by, created_at, expires_at]
      properties:
        id: {type: string}
        username: {type: string}
        email: {type: string}
        groups: {type: array, items: {type: string}}
        code: {type: string}
        url: {type: string}
        by: {type: string}
        created_at: {type: string, format: date-time}
        expires_at: {type: string, format: date-time}
    Account:
      type: object
      additionalProperties: false
      required: [subject, username, groups, disabled, must_change_password]
      properties:
        subject: {type: string}
        username: {type: string}
        email: {type: string}
        groups: {type: array, items: {type: string}}
        disabled: {type: boolean}
        must_change_password: {type: boolean}
        created_at: {type: string, format: date-time}
    Settings:
      type: object
      additionalProperties: false
      required: [open_signup]
      properties:
        open_signup: {type: boolean}
