-- Takes a slot in every window of KEYS and returns 0, or takes none and returns microseconds to wait.
-- ARGV: the time in microseconds, the slot's name, then each window's requests and length.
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
  -- Adding comes first, because Redis holds only a script's first write to maxmemory.
  redis.call('ZADD', key, ARGV[1], ARGV[2])
  redis.call('ZREMRANGEBYSCORE', key, '-inf', string.format('%d', now - per))
  redis.call('PEXPIRE', key, string.format('%d', per / 1000))
end
return 0
