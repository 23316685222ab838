-- Takes a step of a scan that fills the index and makes the list own again: begin, page for each page of
-- sessions, and finish with those of own. Each session has its list in KEYS and four values in ARGV.
local index, own, step = KEYS[1], KEYS[2], ARGV[1]
if step == 'begin' then redis.call('ZADD', index, 'NX', 0, FILLED) end
for i = 1, #KEYS - 2 do
  enlist(index, KEYS[i + 2], step == 'finish', unpack(ARGV, 4 * i - 2, 4 * i + 1))
end
if step == 'finish' then
  forget_if_empty(index, own)
  -- An index that was evicted during the scan has lost the member, and stays unfilled.
  redis.call('ZADD', index, 'XX', 'inf', FILLED)
end
return 0
