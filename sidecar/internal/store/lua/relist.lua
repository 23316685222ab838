-- Runs one step of a scan that fills the index and rebuilds one user's list, `own`. The steps are "begin", then "page" for
-- each page of sessions, then "finish" with that user's sessions. Each session has its list in KEYS and four values in ARGV.
local index, own, step = KEYS[1], KEYS[2], ARGV[1]
if step == 'begin' then redis.call('ZADD', index, 'NX', 0, FILLED) end
for i = 1, #KEYS - 2 do
  enlist(index, KEYS[i + 2], step == 'finish', unpack(ARGV, 4 * i - 2, 4 * i + 1))
end
if step == 'finish' then
  forget_if_empty(index, own)
  -- If Redis evicted the index during the scan, FILLED is gone, and XX keeps the incomplete index from being marked as filled.
  redis.call('ZADD', index, 'XX', 'inf', FILLED)
end
return 0
