# METADATA
# description: |
#   What Shares give. A Share holds nothing of its own: it gives what its owner may pass on at this
#   moment, so it shrinks and ends with their grants.
package pinfold.sharing

import data.pinfold.caller
import data.pinfold.paths

# METADATA
# description: Where each Share lies that the caller has received or has the link of, be it ended.
# scope: document
received contains object.union(share, {"subject": subject}) if {
	some subject in caller.subjects
	some share in data.pinfold.received[subject]
}

received contains {"name": input.principal.share, "bucket": share.bucket, "root": share.root, "subject": ""} if {
	share := data.pinfold.shares[input.principal.share]
}

# METADATA
# description: What a received Share gives now, in the form of grants. Each names the PathGrant behind it.
gives(receipt) := {gift |
	share := data.pinfold.shares[receipt.name]
	in_force(share)
	some subject in _subjects_of_owner(share)
	some grant in data.pinfold.grants[subject]
	"share" in grant.operations
	caller.live(grant)
	some filled in paths.filled(grant, share.owner, _subjects_of_owner(share))
	gift := paths.within(
		{
			"name": receipt.name,
			"bucket": grant.bucket,
			"root": filled.root,
			"operations": grant.operations,
			"subject": receipt.subject,
			"shared_by": share.owner,
			"grant": grant.name,
			"expiries": {object.get(entry, "expires_at", 0) | some entry in [share, grant]},
		},
		share,
	)
}

# METADATA
# description: Whether neither a Share nor its owner's standing has ended.
in_force(share) if {
	not share.ended
	not caller.claims_dropped(share)
	caller.live(share)
	not data.pinfold.revocations[share.owner].disabled
	not _signed_out(share)
	not data.pinfold.accounts[share.owner].must_change_password
}

_signed_out(share) if share.issued_at <= data.pinfold.revocations[share.owner].token_cut_off

_subjects_of_owner(share) := {concat("", ["user:", share.owner]), "group:system:authenticated"} | caller.recorded(share)
