"""The Lua scripts that queue a dataset's messages for its webhooks.

They run inside the transaction that makes a message true. Each takes the dataset's webhooks and the
outbox as keys, and as arguments the facts of the alert and then the data of each message.
"""

# Of messages that supersede each other, the newest takes the place of the last that waits. That
# keeps a lane short however long its receiver is away. The first in a lane may be on its way.
_COMMON = """
local alert, clock = cjson.decode(ARGV[1]), redis.call('TIME')
local moment = clock[1] .. '.' .. string.format('%06d', clock[2])
local longest = {['episode.updated'] = 2, ['batch.failed'] = 20}

local function given(value) return value ~= nil and value ~= cjson.null end

local function allows(list, value)
  if not given(list) then return true end
  for _, item in ipairs(list) do if item == value then return true end end
  return false
end

local function hooks()
  local on = {}
  for _, stored in ipairs(redis.call('HVALS', KEYS[1])) do
    local hook = cjson.decode(stored)
    hook.memory = alert.memories .. hook.id
    if redis.call('HEXISTS', hook.memory, 'off') == 0 then on[#on + 1] = hook end
  end
  return on
end

local function push(hook, type, subject, data)
  local lane = hook.id .. ':' .. (subject or alert.subject)
  local key = alert.lanes .. lane
  local id = 'msg_' .. string.sub(redis.sha1hex(alert.nonce .. lane .. type), 1, 24)
  if longest[type] and redis.call('LLEN', key) >= longest[type]
      and cjson.decode(redis.call('LINDEX', key, -1)).type == type then
    redis.call('RPOP', key)
  end
  local message = {id = id, type = type, time = moment, dataset = alert.dataset}
  message.data = data or ARGV[2]
  if redis.call('RPUSH', key, cjson.encode(message)) == 1 then
    redis.call('ZADD', KEYS[2], moment, lane)
  end
  redis.call('EXPIRE', key, alert.keep)
  return id
end

local function offer(hook, type) if allows(hook.types, type) then push(hook, type) end end
"""

_EPISODES = """
for at, message in ipairs(alert.messages) do
  push({id = alert.hook}, message.type, message.subject, ARGV[at + 2])
end
"""

EPISODES = _COMMON + _EPISODES

# It begins by freeing memory, so that a full Redis runs it.
LAST = f"""{_COMMON}
local memory, hook = alert.memories .. alert.hook, redis.call('HGET', KEYS[1], alert.hook)
if not hook or (redis.call('HGET', memory, 'alerts') or '') ~= alert.open then return 0 end
redis.call('HDEL', KEYS[1], alert.hook)
redis.call('HSET', memory, 'deleted', hook)
redis.call('EXPIRE', memory, alert.keep)
if alert.resolves and redis.call('HEXISTS', memory, 'stale') == 1 then
  push(cjson.decode(hook), 'dataset.resumed')
end
{_EPISODES}
return 1
"""

FAILURE = f"""{_COMMON}
for _, hook in ipairs(hooks()) do offer(hook, alert.type) end
"""

TEST = f"""{_COMMON}
for _, hook in ipairs(hooks()) do
  if hook.id == alert.hook then return push(hook, 'test') end
end
"""

# A webhook remembers the time of the last readings before a stop that it was told of. A standard
# one hears that they have resumed only if it asks to.
FEED = f"""{_COMMON}
for _, hook in ipairs(hooks()) do
  if hook.id == alert.hook then
    local told = redis.call('HGET', hook.memory, 'stale')
    if told and told ~= alert.since then
      redis.call('HDEL', hook.memory, 'stale')
      if alert.resolves then push(hook, 'dataset.resumed')
      elseif given(hook.types) or hook.dialect == 'slack' then offer(hook, 'dataset.resumed') end
    end
    if alert.stale and told ~= alert.since and allows(hook.types, 'dataset.stale') then
      redis.call('HSET', hook.memory, 'stale', alert.since)
      push(hook, 'dataset.stale')
    end
  end
end
"""
