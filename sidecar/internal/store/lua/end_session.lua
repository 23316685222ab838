-- Removes a session, and announces that. It goes as far as the ACL allows, and leaves the list for last,
-- so that a second try finds a session whose end is still unannounced.
local key, list, index = unpack(KEYS)
local id, channel = unpack(ARGV)
redis.call('DEL', key)
redis.call('PUBLISH', channel, id)
if redis.call('ZREM', list, id) == 1 then forget_if_empty(index, list) end
return 0
