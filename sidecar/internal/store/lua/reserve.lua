-- Counts a request in every rate-limit window in KEYS, and returns 0. If any window is full, counts nothing and returns the
-- wait. ARGV holds the time, the slot's name, and then each window's request limit and length. All times are in microseconds.
local now, wait = tonumber(ARGV[1]), 0
local function window(i) return tonumber(ARGV[2 * i + 1]), tonumber(ARGV[2 * i + 2]) end

for i, key in ipairs(KEYS) do
  local requests, per = window(i)
  local decisive = redis.call('ZRANGE', key, -requests, -requests, 'WITHSCORES')
  if decisive[2] then wait = math.max(wait, decisive[2] + per - now) end
end
if wait > 0 then return wait end

for i, key in ipairs(KEYS) do
  local _, per = window(i)
  need('ZREMRANGEBYSCORE', key, 0, 0)
  need('PEXPIRE', key, 0)
  -- Add before removing, because Redis checks maxmemory only at a script's first write.
  redis.call('ZADD', key, ARGV[1], ARGV[2])
  redis.call('ZREMRANGEBYSCORE', key, '-inf', string.format('%d', now - per))
  redis.call('PEXPIRE', key, string.format('%d', per / 1000))
end
return 0
