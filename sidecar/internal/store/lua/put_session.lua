-- Stores the session KEYS[1], of the user whose sessions KEYS[2] lists, and returns the IDs that it evicts.
-- With a keep of 0 nothing is evicted, and it returns nil unless the session is stored as replaces.
local id, record, created, lifetime, keep, prefix, channel, replaces = unpack(ARGV)
local evicted = {}
if keep == '0' and redis.call('GET', KEYS[1]) ~= replaces then return nil end
redis.call('SET', KEYS[1], record, 'PX', lifetime)

if keep ~= '0' then
  local live = {}
  for _, other in ipairs(redis.call('ZRANGE', KEYS[2], 0, -1)) do
    local stored = redis.call('GET', prefix .. other)
    if stored and cjson.decode(stored).expires > tonumber(created) then
      table.insert(live, other)
    else
      redis.call('ZREM', KEYS[2], other)
    end
  end
  for i = 1, #live + 1 - keep do
    redis.call('DEL', prefix .. live[i])
    redis.call('ZREM', KEYS[2], live[i])
    redis.call('PUBLISH', channel, live[i])
    table.insert(evicted, live[i])
  end
end

redis.call('ZADD', KEYS[2], created, id)
if redis.call('PTTL', KEYS[2]) < tonumber(lifetime) then redis.call('PEXPIRE', KEYS[2], lifetime) end
return evicted
