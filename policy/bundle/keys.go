package bundle

import "pinfold.dev/pinfold/internal/keyring"

// Generate returns the first content of the generated key with this ID.
func (id SecretID) Generate() []byte { return id.Rotate(nil, 0) }

// Rotate returns the entry with this ID after a rotation, in which keep of the keys that have signed go on verifying.
func (id SecretID) Rotate(entry []byte, keep int) []byte {
	if id == GeneratedAssertionKey {
		return keyring.RotateAhead(entry, keep)
	}
	return keyring.Rotate(entry, keep)
}
