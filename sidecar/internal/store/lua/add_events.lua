-- Appends events to the sorted set KEYS[1] as "ID LINE", scored by ID. Pinned events also go to KEYS[2]. Keeps the last
-- ARGV[1] events of each set, and returns the last ID. From ARGV[3] on, each event is two arguments: "true" if it is
-- pinned, and its line. If Redis has evicted the sets, IDs continue from ARGV[2], so that readers miss no new event.
need('ZREMRANGEBYRANK', KEYS[1], 0, 0)
local function last_of(key) return tonumber(redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2]) end
local id = math.max(last_of(KEYS[1]) or tonumber(ARGV[2]), last_of(KEYS[2]) or 0)
for i = 3, #ARGV, 2 do
  id = id + 1
  local member = string.format('%d ', id) .. ARGV[i + 1]
  redis.call('ZADD', KEYS[1], id, member)
  if ARGV[i] == 'true' then redis.call('ZADD', KEYS[2], id, member) end
end
for _, key in ipairs(KEYS) do redis.call('ZREMRANGEBYRANK', key, 0, -1 - ARGV[1]) end
return id
