-- Appends the lines ARGV[2...] to the sorted set KEYS[1], each as "ID LINE" with its ID as its score, and keeps the last ARGV[1].
local id = tonumber(redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2] or 0)
for i = 2, #ARGV do
  id = id + 1
  redis.call('ZADD', KEYS[1], id, string.format('%d ', id) .. ARGV[i])
end
return redis.call('ZREMRANGEBYRANK', KEYS[1], 0, -1 - ARGV[1])
