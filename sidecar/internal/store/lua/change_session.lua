-- Replaces a session's record with `after`. If the stored record no longer equals `before`, does nothing and returns nil.
local key, list, index = unpack(KEYS)
local id, created, expires, lifetime, after, before = unpack(ARGV)
if redis.call('GET', key) ~= before then return nil end
-- Extend the TTL of the user's list first, so that no session's record outlives the list.
enlist(index, list, false, id, created, expires, lifetime)
return redis.call('SET', key, after, 'PX', lifetime)
