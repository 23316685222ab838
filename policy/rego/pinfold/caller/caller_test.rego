package pinfold.caller_test

import data.pinfold.caller

test_kind[name] if {
	some name, [principal, want] in {
		"user": [{"credential": "user"}, "user"],
		"token on the ladder": [{"credential": "token", "token": "full"}, "token"],
		"agency token": [{"credential": "token", "token": "agency"}, "agency"],
		"ticket that an agency token minted": [{"credential": "ticket", "token": "agency"}, "ticket"],
	}
	caller.kind == want with input.principal as principal
}

test_subjects if {
	principal := {"credential": "user", "subject": "ann", "email": "a@example.test", "groups": ["x", "y"]}
	want := {"user:ann", "email:a@example.test", "group:x", "group:y", "group:system:authenticated"}
	caller.subjects == want with input.principal as principal
}

test_who_is_authenticated[name] if {
	some name, [principal, want] in {
		"token": [{"credential": "token", "token": "read"}, true],
		"agency": [{"credential": "token", "token": "agency"}, true],
		"ticket": [{"credential": "ticket"}, true],
		"daemon": [{"credential": "daemon"}, false],
		"webhook": [{"credential": "webhook"}, false],
		"public": [{"credential": "public"}, false],
	}
	subjects := caller.subjects with input.principal as principal
	authenticated := "group:system:authenticated" in subjects
	authenticated == want
}

test_roles[name] if {
	some name, [principal, want] in {
		"live Permits, but not keeper": [{"credential": "user", "subject": "eve"}, {"editor", "auditor"}],
		"a group's Permit": [{"credential": "user", "subject": "ann", "groups": ["admins"]}, {"admin"}],
		"claims, but not keeper": [{"credential": "user", "subject": "ann", "roles": ["x", "keeper"]}, {"x"}],
		"a token has none unasked": [{"credential": "token", "subject": "eve", "token": "read"}, set()],
		"a token has those listed and held": [{"credential": "token", "subject": "eve", "token": "write"}, {"editor"}],
		"a token's owner holds none": [{"credential": "token", "subject": "ann", "token": "write"}, set()],
		"a token's ticket": [{"credential": "ticket", "subject": "eve", "token": "write"}, {"editor"}],
		"a token that is gone": [{"credential": "ticket", "subject": "eve", "token": "gone"}, set()],
		"the daemon alone is keeper": [{"credential": "daemon", "subject": "system:daemon"}, {"keeper"}],
	}
	caller.roles == want with input as {"now": 1000, "principal": principal}
}

test_only_a_token_from_the_web_has_roles_by_what_it_recorded[name] if {
	request := {"now": 1000, "principal": {"credential": "token", "subject": "ann", "token": "t"}}
	by_hand := {"roles": ["editor"], "owner_subjects": ["group:editors", "group:admins"]}
	from_web := object.union(by_hand, {"display_prefix": "pft_a"})
	some name, [token, want] in {
		"written by hand": [by_hand, set()],
		"only those that it names": [from_web, {"editor"}],
		"the record has expired": [object.union(from_web, {"until": 1000}), set()],
	}

	caller.roles == want with input as request with data.pinfold.tokens as {"t": token}
}

test_workspace[name] if {
	some name, [principal, want] in {
		"from the claim": [{"credential": "user", "workspace": "west"}, "west"],
		"none": [{"credential": "user"}, ""],
		"a token's is its own": [{"credential": "token", "token": "read", "workspace": "west"}, "east"],
		"even when it has none": [{"credential": "token", "token": "full", "workspace": "west"}, ""],
	}
	caller.workspace == want with input.principal as principal
}

test_expiry_includes_its_own_second if {
	caller.live({}) with input.now as 1000
	caller.live({"expires_at": 1001}) with input.now as 1000
	not caller.live({"expires_at": 1000}) with input.now as 1000
}
