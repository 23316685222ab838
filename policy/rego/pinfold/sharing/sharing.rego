# METADATA
# description: |
#   Works out the access that Shares give. A Share gives only what its owner may pass on at this
#   moment, so it shrinks and ends with the owner's grants.
package pinfold.sharing

import data.pinfold.caller
import data.pinfold.paths

# METADATA
# description: The bucket and root of each Share that the caller has by name or by link, even if it has ended.
# scope: document
received contains object.union(share, {"subject": subject}) if {
	some subject in caller.subjects
	some share in data.pinfold.received[subject]
}

received contains {"name": input.principal.share, "bucket": share.bucket, "root": share.root, "subject": ""} if {
	share := data.pinfold.shares[input.principal.share]
}

# METADATA
# description: |
#   The gifts of a received Share. A gift has the form of a grant. It is the part of one of the owner's
#   PathGrants that the Share passes on now, and it names that PathGrant.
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
# description: Whether a Share has not ended, and its owner is not disabled, signed out or due to change their password.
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
