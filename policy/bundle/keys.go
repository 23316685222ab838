package bundle

// The keys that are made for a Gate beside GeneratedTicketKey.
const (
	GeneratedSessionKey SecretID = "session-key"
	GeneratedS3Key      SecretID = "s3-key"
)

// GeneratedKeys are all the keys that can be made for a Gate.
var GeneratedKeys = []SecretID{GeneratedTicketKey, GeneratedSessionKey, GeneratedS3Key}

// GeneratedKeys returns those that this Gate uses.
func (g *Gate) GeneratedKeys() []SecretID {
	var used []SecretID
	if g.TicketKeys == GeneratedTicketKey {
		used = append(used, GeneratedTicketKey)
	}
	if g.Sessions != nil && g.Sessions.Keys == GeneratedSessionKey {
		used = append(used, GeneratedSessionKey)
	}
	if g.S3Buckets != nil {
		used = append(used, GeneratedS3Key)
	}
	return used
}
