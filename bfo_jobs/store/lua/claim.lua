#!lua flags=allow-oom
-- Takes a record's turn under a lease. A message that is doubled or out of date gets nothing.
local ref = args.ref
local record = get(ref, 'phase', 'turn', 'queue', 'ready_at', 'parent')
if not holds_lease() then
  if record.phase ~= 'ready' or tonumber(record.turn) ~= args.turn then return answer(false) end
  set_phase(ref, 'leased', now + args.lease_ms)
  set(ref, 'lease', args.lease)
  redis.call('ZADD', 'bfo:served', 'GT', record.ready_at, record.queue)
end

local shown = record.parent or ref
if get(shown, 'status').status == 'queued' then
  set_status(shown, 'running')
  set(shown, 'started_at', now)
  announce(shown)
end
redis.call('HDEL', key(ref), 'asked')
if record.parent then add_lanes(record.parent, select(2, fleet())) end
return answer({ redis.call('HGETALL', key(ref)), get(shown, 'context').context, now })
