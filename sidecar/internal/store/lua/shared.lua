-- This file is prepended to every script.

-- need fails unless the ACL allows a command. Redis does not roll back a failed script, so call need before the first write.
local function need(command, ...)
  if redis.acl_check_cmd and not redis.acl_check_cmd(command, ...) then
    error({err = 'NOPERM the ACL must allow ' .. command .. ' for the keys and channels that begin with pinfold:'})
  end
end

local function exists(key) return redis.call('PTTL', key) ~= -2 end

-- score runs ZSCORE. An ACL written for an earlier release forbids ZSCORE, so the fallback reads the score by adding zero to it.
local function score(key, member)
  local found = redis.pcall('ZSCORE', key, member)
  if type(found) ~= 'table' then return found end
  return redis.call('ZADD', key, 'XX', 'INCR', 0, member)
end

-- The index is a sorted set with a member for each user's list of sessions, scored by the list's latest expiry. Its
-- special member FILLED has the score 0 during the first scan of all sessions, and inf once a scan has added every list.
local FILLED = 'filled'
local function user_of(list) return string.sub(list, -64) end

-- is_lost reports whether a user's list may be missing live sessions, as it is after an eviction.
local function is_lost(index, list, now)
  if (score(index, FILLED) or '0') == '0' then return true end
  return not exists(list) and tonumber(score(index, user_of(list)) or 0) > tonumber(now)
end

-- enlist records a session in the index and in its user's list. It creates the list only if may_begin is true,
-- because a list that was re-created after an eviction would look complete.
local function enlist(index, list, may_begin, id, created, expires, lifetime)
  need('PEXPIRE', list, lifetime)
  redis.call('ZADD', index, 'GT', expires, user_of(list))
  if not may_begin and not exists(list) then return end
  redis.call('ZADD', list, created, id)
  if redis.call('PTTL', list) < tonumber(lifetime) then redis.call('PEXPIRE', list, lifetime) end
end

-- forget_if_empty removes a list from the index if the list does not exist. Call it only when the list cannot have been evicted.
local function forget_if_empty(index, list)
  if not exists(list) then redis.call('ZREM', index, user_of(list)) end
end

