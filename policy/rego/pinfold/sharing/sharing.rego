# METADATA
# description: |
#   Works out the access that Shares give. A Share gives only what its owner may share at this moment. If the owner
#   loses a grant, the Share's receivers lose that access too.
package pinfold.sharing

import data.pinfold.caller
import data.pinfold.paths

# METADATA
# description: |
#   The name, bucket and root of each Share that was sent to the caller or opened by the caller's link. Ended Shares
#   are included.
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
#   The access that a received Share passes on, as a set of gifts. A gift is the overlap between the Share and one of
#   its owner's PathGrants. It has the fields of a grant, and "grant" and "grant_root" describe that PathGrant.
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
			"grant_root": filled.root,
			"expiries": {object.get(entry, "expires_at", 0) | some entry in [share, grant]},
		},
		share,
	)
}

# METADATA
# description: |
#   Whether a Share can be used now. The Share must not have ended, expired or been cut off by a Revocation. Its owner
#   must not be disabled or required to change their password.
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
