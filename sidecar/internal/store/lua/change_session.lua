-- Replaces a session's record. If that is no longer as before, it does nothing and returns nil.
local key, list, index = unpack(KEYS)
local id, created, expires, lifetime, after, before = unpack(ARGV)
if redis.call('GET', key) ~= before then return nil end
-- The list is prolonged first, so that no record outlives it.
enlist(index, list, false, id, created, expires, lifetime)
return redis.call('SET', key, after, 'PX', lifetime)
