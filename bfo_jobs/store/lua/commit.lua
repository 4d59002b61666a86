#!lua flags=allow-oom
-- Ends a slice: stores its fields, and moves the record to the phase or the final status `next`.
local ref = args.ref
if not holds_lease() then return answer(false) end
set_given(ref)
redis.call('HDEL', key(ref), 'crashes')
for _, first in ipairs(args.spent or {}) do redis.call('HDEL', key(ref, 'journal'), first) end
for metric, amount in pairs(args.metrics or {}) do count(metric, amount) end

-- The figures never go back: they may already hold replies that the run has yet to take, or has had to drop.
if args.evaluations then
  local held = get(ref, 'evaluations', 'failures')
  local evaluations, failures = tonumber(held.evaluations) or 0, tonumber(held.failures) or 0
  add_counts(ref, math.max(args.evaluations - evaluations, 0), math.max(args.failures - failures, 0))
  if args.best and kind_of(ref) == 'job' then offer_best(ref, args.best) end
end

if args.trials then
  local open = key(ref, 'open')
  if args.new_batch then redis.call('DEL', key(ref, 'trials'), open) end
  for number, trial in pairs(args.trials) do
    redis.call('HSET', key(ref, 'trials'), number, trial)
    if redis.call('HEXISTS', key(ref, 'journal'), tonumber(number)) == 0 then redis.call('ZADD', open, 'NX', 0, number) end
  end
  if redis.call('EXISTS', open) == 0 then args.next = 'ready' end
end

if is_final(args.next) then
  finish(ref, args.next)
  return answer(1)
elseif args.next == 'ready' then
  make_ready(ref)
else
  set_phase(ref, args.next ~= 'rest' and args.next or nil, args.delay_ms and now + args.delay_ms)
  set(ref, 'parked_at', now)
end
-- A finished job keeps its revision while its webhook is tried, since that is the id of its `done` event.
if get(ref, 'status').status == 'running' then announce(ref) end
return answer(1)
