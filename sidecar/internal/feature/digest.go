package feature

import "crypto/sha256"

// Digest returns the SHA-256 of a credential. For one of a usual size it allocates nothing.
func Digest(credential string) [sha256.Size]byte {
	var buffer [2048]byte
	return sha256.Sum256(append(buffer[:0], credential...))
}
