package baseline

default allow := false

allow if {
	some grant in data.pinfold.grants[concat("", ["user:", claims.sub])]
	grant.bucket == "homes"
	operation in grant.operations
	startswith(concat("", [path, "/"]), grant.root)
	not ".." in segments
}

http := input.attributes.request.http

claims := payload if {
	token := trim_prefix(http.headers.authorization, "Bearer ")
	issuer := data.pinfold.gate.issuers[0]
	[valid, _, payload] := io.jwt.decode_verify(token, {"cert": issuer.jwks, "iss": issuer.issuer, "aud": issuer.audiences[0]})
	valid
}

segments := split(http.path, "/")

path := concat("/", array.slice(segments, 4, count(segments)))

operation := "list" if {
	segments[3] == "folders"
} else := {"GET": "read", "PUT": "write", "DELETE": "delete"}[http.method]
