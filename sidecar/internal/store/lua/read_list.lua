-- Returns the IDs in a user's list, or nil if the list is lost at the time ARGV[1].
local list, index = unpack(KEYS)
if is_lost(index, list, ARGV[1]) then return nil end
return redis.call('ZRANGE', list, 0, -1)
