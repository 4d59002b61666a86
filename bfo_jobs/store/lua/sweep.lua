#!lua flags=allow-oom
-- A worker's heartbeat, and a look at what is overdue. Answers the refs that were recovered, and whether more is due.
local PAGE, MOST_PARDONS = 200, 2
local _, _, latest = fleet()
if now - latest > 2500 then
  -- Nobody has been heard from, so the store may have been away. Live workers get a moment to renew their leases.
  redis.call('SET', 'bfo:grace', 1, 'PX', args.grace_ms)
end
local own = redis.call('HGET', 'bfo:workers', args.worker)
if not own or now - string.match(own, '%d+') >= 1000 then
  local entries = redis.call('HGETALL', 'bfo:workers')
  for index = 1, #entries, 2 do
    if now - string.match(entries[index + 1], '%d+') >= WORKER_MS then redis.call('HDEL', 'bfo:workers', entries[index]) end
  end
  redis.call('HSET', 'bfo:workers', args.worker, string.format('%d %d', now, args.slots))
end

-- The count of workers' deaths so far, this one included. Leases that run out together are one death.
local function note_death()
  if now - (redis.call('HGET', 'bfo:deaths', 'at') or 0) > args.grace_ms then
    redis.call('HSET', 'bfo:deaths', 'at', now)
    redis.call('HINCRBY', 'bfo:deaths', 'count', 1)
  end
  return redis.call('HGET', 'bfo:deaths', 'count')
end

-- A record that was there at several deaths in a row is blamed for them by the next worker, unless its count is cleared
-- here: workers also died without it, so it may be a bystander. Pardons are few, or two culprits would clear each other.
local function pardon(ref)
  local record = get(ref, 'crashes', 'first_death', 'pardons')
  local crashes = tonumber(record.crashes) or 0
  if crashes < args.most_crashes or (tonumber(record.pardons) or 0) >= MOST_PARDONS then return false end
  if redis.call('HGET', 'bfo:deaths', 'count') - (record.first_death or 0) < crashes then return false end
  redis.call('HDEL', key(ref), 'crashes')
  return redis.call('HINCRBY', key(ref), 'pardons', 1)
end

local function recover(ref)
  local death, crashes = note_death(), redis.call('HINCRBY', key(ref), 'crashes', 1)
  count('recoveries', 1)
  if crashes == 1 then set(ref, 'first_death', death) end
  if crashes ~= args.most_crashes or pardon(ref) then return make_ready(ref) end
  set_phase(ref, 'waiting', now + args.watch_ms) -- to see whether the deaths go on without it
end

local grace_ms = redis.call('PTTL', 'bfo:grace')
local recovered = {}
local due = redis.call('ZRANGE', 'bfo:deadlines', '-inf', now, 'BYSCORE', 'LIMIT', 0, PAGE)
for _, ref in ipairs(due) do
  local record = get(ref, 'phase', 'queue', 'ready_at', 'turn')
  if not record.phase then
    redis.call('ZREM', 'bfo:deadlines', ref)
  elseif record.phase == 'ready' then
    -- A queue is first in, first out: a message is lost if the queue is empty or a later one has been served.
    local served = tonumber(redis.call('ZSCORE', 'bfo:served', record.queue)) or 0
    if served > tonumber(record.ready_at) or redis.call('LLEN', record.queue) == 0 then
      count('resent', 1)
      nudge(ref, tonumber(record.turn))
    else
      redis.call('ZADD', 'bfo:deadlines', now + math.min(math.max((now - record.ready_at) / 2, RESEND_MS), 30000), ref)
    end
  elseif record.phase ~= 'leased' then
    pardon(ref)
    make_ready(ref)
  elseif grace_ms > 0 then
    redis.call('ZADD', 'bfo:deadlines', now + grace_ms + 1, ref)
  else
    recover(ref)
    recovered[#recovered + 1] = ref
  end
end

local expired = redis.call('ZRANGE', 'bfo:expiries', '-inf', now, 'BYSCORE', 'LIMIT', 0, PAGE)
for _, ref in ipairs(expired) do erase(ref) end
return answer({ recovered, (#due == PAGE or #expired == PAGE) and 1 or 0 })
