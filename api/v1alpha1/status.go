package v1alpha1

// CommonStatus returns the part of the status that every kind has.
func (in *Gate) CommonStatus() *Status { return &in.Status.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *FileBucket) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *PathGrant) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *APIToken) CommonStatus() *Status { return &in.Status.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *TokenTarget) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *Permit) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *Revocation) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *Account) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *Invite) CommonStatus() *Status { return &in.Status }

// CommonStatus returns the part of the status that every kind has.
func (in *Share) CommonStatus() *Status { return &in.Status }
