"""Which webhooks hear of what, as the Lua scripts that queue their messages.

They run inside the transaction that makes an alert true, where nothing can be read from outside.
Each takes a dataset's webhooks and the outbox as keys, and as arguments the facts of the alert and
the message's data.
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
    hook.resolves = hook.dialect == 'pagerduty' or hook.dialect == 'alertmanager'
    if redis.call('HEXISTS', hook.memory, 'off') == 0 then on[#on + 1] = hook end
  end
  return on
end

local function push(hook, type)
  local lane = hook.id .. ':' .. alert.subject
  local key = alert.lanes .. lane
  local id = 'msg_' .. string.sub(redis.sha1hex(alert.nonce .. hook.id .. type), 1, 24)
  if longest[type] and redis.call('LLEN', key) >= longest[type]
      and cjson.decode(redis.call('LINDEX', key, -1)).type == type then
    redis.call('RPOP', key)
  end
  local message = {id = id, type = type, time = moment, dataset = alert.dataset, data = ARGV[2]}
  if redis.call('RPUSH', key, cjson.encode(message)) == 1 then
    redis.call('ZADD', KEYS[2], moment, lane)
  end
  redis.call('EXPIRE', key, alert.keep)
  return id
end

local function offer(hook, type) if allows(hook.types, type) then push(hook, type) end end

-- A tool that keeps alerts must hear when one ends or begins again, whatever `types` says.
local function switch(hook, type)
  if hook.resolves then push(hook, type) else offer(hook, type) end
end
"""

# Each of an episode's locations comes as a list: its id, and those that it had before.
_FILTERS = """
local function any_in(set, ids)
  for _, id in ipairs(ids) do if set[id] then return true end end
  return false
end

local reached = {}
for _, ids in ipairs(alert.locations) do
  for _, id in ipairs(ids) do reached[id] = true end
end

local function meets(hook)
  return allows(hook.kind, alert.kind) and allows(hook.direction, alert.direction)
    and (not given(hook.min_score) or alert.score >= hook.min_score)
    and (not given(hook.min_duration) or alert.seconds >= hook.min_duration)
    and (not given(hook.min_severity) or allows(alert.severities, hook.min_severity))
    and (not given(hook.location) or any_in(reached, hook.location))
end
"""

# An episode is silenced if, at each of its locations, silences run without a gap from within its
# first slot to within its last. They are stored by their ends, so those long past are not read.
_SILENCES = """
local function covered(ids, silences)
  local reach
  for _, silence in ipairs(silences) do
    local places = silence.places
    if not places or any_in(places, ids) or (reached['*'] and places['*']) then
      local start, stop = silence.span[1], silence.span[2]
      if start >= alert.first_ends and not (reach and start <= reach) then return false end
      reach = math.max(reach or stop, stop)
      if reach > alert.last_begins then return true end
    end
  end
  return false
end

local function within_silences()
  if not given(alert.begins) then return false end
  local silences = {}
  for _, stored in ipairs(
      redis.call('ZRANGEBYSCORE', alert.silences, '(' .. alert.begins, '+inf')) do
    local silence = cjson.decode(stored)
    if given(silence.location) then
      silence.places = {}
      for _, place in ipairs(silence.location) do silence.places[place] = true end
    end
    silences[#silences + 1] = silence
  end
  table.sort(silences, function(a, b) return a.span[1] < b.span[1] end)
  for _, ids in ipairs(alert.locations) do
    if not covered(ids, silences) then return false end
  end
  return #silences > 0
end

local verdict
local function silenced()
  if verdict == nil then verdict = within_silences() end
  return verdict
end
"""

# At each webhook an episode is unknown, open (`told`, in its memory) or closed (in its set of
# those). It opens the first time that it is seen to meet the filters outside a silence, and one
# that goes on after it has closed is updated. A remark on an episode that is over opens nothing,
# nor does one that has merged: its heir is judged by itself.
EPISODE = f"""{_COMMON}{_FILTERS}{_SILENCES}
local function tell(hook)
  local closed_ones, wanted = alert.closed_ones .. hook.id, meets(hook)
  local open = redis.call('HGET', hook.memory, alert.subject) == 'told'
  local ends = alert.change == 'closed'
  if open then
    if wanted and alert.change == 'updated' then offer(hook, 'episode.updated') end
  elseif not wanted then -- It may be later.
  elseif not redis.call('ZSCORE', closed_ones, alert.subject) then
    open = (alert.ongoing or alert.change ~= 'updated') and not alert.merged and not silenced()
    if open then push(hook, 'episode.opened') end
    ends = ends or not alert.ongoing
  elseif alert.ongoing and not ends and not alert.dismissed and not silenced() then
    open = true
    switch(hook, 'episode.updated')
  elseif alert.change == 'updated' and not alert.ongoing and not hook.resolves then
    offer(hook, 'episode.updated')
  end

  if not ends then
    if open then redis.call('HSET', hook.memory, alert.subject, 'told') end
    return
  end
  redis.call('HDEL', hook.memory, alert.subject)
  if open then
    switch(hook, 'episode.closed')
    redis.call('ZADD', closed_ones, moment, alert.subject)
    if redis.call('ZCARD', closed_ones) > alert.remembered then
      redis.call('ZREM', closed_ones, redis.call('ZRANGE', closed_ones, 0, 0)[1])
    end
  end
end

for _, hook in ipairs(hooks()) do
  if allows(hook.types, 'episode.opened') then tell(hook) end
end
"""

FORGET = f"""{_COMMON}
for _, hook in ipairs(hooks()) do redis.call('UNLINK', alert.closed_ones .. hook.id) end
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
      if given(hook.types) or hook.dialect == 'slack' or hook.resolves then
        switch(hook, 'dataset.resumed')
      end
    end
    if alert.stale and told ~= alert.since and allows(hook.types, 'dataset.stale') then
      redis.call('HSET', hook.memory, 'stale', alert.since)
      push(hook, 'dataset.stale')
    end
  end
end
"""
