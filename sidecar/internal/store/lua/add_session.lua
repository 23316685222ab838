-- Stores a session, ends the user's oldest sessions until at most `keep` are live, and returns the IDs of the
-- ended ones. If the user's list of sessions is lost (see is_lost), the script does nothing and returns nil. It
-- reads and deletes the user's other sessions without declaring their keys.
local key, list, index = unpack(KEYS)
local id, created, expires, lifetime, record, keep, prefix, channel = unpack(ARGV)

-- Open a session only if the ACL also allows the commands that would end it at every sidecar.
need('SUBSCRIBE', channel)
need('PUBLISH', channel, id)
need('DEL', key)
need('ZREM', list, id)
need('SET', key, record)
need('ZREMRANGEBYSCORE', index, 1, created)
if is_lost(index, list, created) then return nil end

local live, gone = {}, {}
for _, other in ipairs(redis.call('ZRANGE', list, 0, -1)) do
  local stored = redis.call('GET', prefix .. other)
  if other ~= id then
    table.insert(stored and cjson.decode(stored).expires > tonumber(created) and live or gone, other)
  end
end

-- Add before removing, because Redis checks maxmemory only at a script's first write.
enlist(index, list, true, id, created, expires, lifetime)
redis.call('SET', key, record, 'PX', lifetime)
redis.call('ZREMRANGEBYSCORE', index, 1, created)

local function remove(other)
  redis.call('DEL', prefix .. other)
  redis.call('PUBLISH', channel, other)
  redis.call('ZREM', list, other)
end
for _, other in ipairs(gone) do remove(other) end
local surplus = {}
for i = 1, #live + 1 - keep do
  remove(live[i])
  table.insert(surplus, live[i])
end
return surplus
