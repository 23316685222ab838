-- Replaces a person's record, both under its own key KEYS[1] and in the sorted set of all records KEYS[2], which is scored
-- by expiry and expires with its last record. ARGV holds the record, the time and the expiry, in milliseconds.
local lifetime = math.max(1, ARGV[3] - ARGV[2])
need('SET', KEYS[1], '')
need('ZADD', KEYS[2], 0, '')
need('PEXPIRE', KEYS[2], lifetime)
need('ZREMRANGEBYSCORE', KEYS[2], 0, 0)
local longest = math.max(lifetime, redis.call('PTTL', KEYS[2]))
local old = redis.call('GET', KEYS[1])
if old then redis.call('ZREM', KEYS[2], old) end
redis.call('SET', KEYS[1], ARGV[1], 'PX', lifetime)
redis.call('ZADD', KEYS[2], ARGV[3], ARGV[1])
redis.call('PEXPIRE', KEYS[2], longest)
return redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', ARGV[2])
