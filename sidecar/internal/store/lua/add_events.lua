-- Appends events to the sorted set KEYS[1], each as "ID LINE" with its ID as its score, and the pinned ones to KEYS[2]
-- as well. It keeps the last ARGV[1] of each set, and returns the last ID. From ARGV[3] on, each line follows a flag
-- that is "true" if it is pinned. If the sets were evicted, IDs go on from ARGV[2], so that readers miss nothing new.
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
