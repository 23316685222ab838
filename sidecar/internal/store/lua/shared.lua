-- This file goes before every script.

-- need fails unless the ACL allows a command. A script that fails keeps its writes, so each asks before its first.
local function need(command, ...)
  if redis.acl_check_cmd and not redis.acl_check_cmd(command, ...) then
    error({err = 'NOPERM the ACL must allow ' .. command .. ' for the keys and channels that begin with pinfold:'})
  end
end

local function exists(key) return redis.call('PTTL', key) ~= -2 end

-- score is ZSCORE. An ACL that was written for an earlier release lacks that, and adding zero tells the same.
local function score(key, member)
  local found = redis.pcall('ZSCORE', key, member)
  if type(found) ~= 'table' then return found end
  return redis.call('ZADD', key, 'XX', 'INCR', 0, member)
end

-- The index of lists scores each user's list by when its last session expires. Its member FILLED has the
-- score inf once a scan has entered every list, and 0 during the first such scan.
local FILLED = 'filled'
local function user_of(list) return string.sub(list, -64) end

-- is_lost tells whether a user may have live sessions that their list lacks.
local function is_lost(index, list, now)
  if (score(index, FILLED) or '0') == '0' then return true end
  return not exists(list) and tonumber(score(index, user_of(list)) or 0) > tonumber(now)
end

-- enlist enters a session in the index and in its user's list. It begins a list only if told to, since
-- one that began after an eviction would pass for whole.
local function enlist(index, list, may_begin, id, created, expires, lifetime)
  need('PEXPIRE', list, lifetime)
  redis.call('ZADD', index, 'GT', expires, user_of(list))
  if not may_begin and not exists(list) then return end
  redis.call('ZADD', list, created, id)
  if redis.call('PTTL', list) < tonumber(lifetime) then redis.call('PEXPIRE', list, lifetime) end
end

-- forget_if_empty takes out of the index a list that is known to have no sessions.
local function forget_if_empty(index, list)
  if not exists(list) then redis.call('ZREM', index, user_of(list)) end
end

