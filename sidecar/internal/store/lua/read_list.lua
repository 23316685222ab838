-- Returns the IDs in a user's list of sessions, or nil if the list is lost (see is_lost). ARGV[1] is the current time.
local list, index = unpack(KEYS)
if is_lost(index, list, ARGV[1]) then return nil end
return redis.call('ZRANGE', list, 0, -1)
