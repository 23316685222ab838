-- Removes the session KEYS[1], whose ID is ARGV[1], from its user's list KEYS[2], and says so on the channel ARGV[2].
redis.call('DEL', KEYS[1])
redis.call('ZREM', KEYS[2], ARGV[1])
return redis.call('PUBLISH', ARGV[2], ARGV[1])
