-- Appends the lines ARGV[3...] to the sorted set KEYS[1], each as "ID LINE" with its ID as its score, keeps the last
-- ARGV[1], and returns the last ID. If the set was evicted, IDs go on from ARGV[2], so that its readers miss nothing new.
need('ZREMRANGEBYRANK', KEYS[1], 0, 0)
local id = tonumber(redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2] or ARGV[2])
for i = 3, #ARGV do
  id = id + 1
  redis.call('ZADD', KEYS[1], id, string.format('%d ', id) .. ARGV[i])
end
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -1 - ARGV[1])
return id
