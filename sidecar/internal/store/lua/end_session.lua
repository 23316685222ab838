-- Removes a session, and publishes its ID to the other sidecars. If the ACL forbids a step, the earlier steps still
-- take effect. The user's list is updated last, so that a retry can still find a session whose end was not published.
local key, list, index = unpack(KEYS)
local id, channel = unpack(ARGV)
redis.call('DEL', key)
redis.call('PUBLISH', channel, id)
if redis.call('ZREM', list, id) == 1 then forget_if_empty(index, list) end
return 0
