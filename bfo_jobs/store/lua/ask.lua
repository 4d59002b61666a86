#!lua flags=allow-oom
-- Hands out trials that are not out, or whose lease has run out.
local ref = args.ref
if not visible(ref) then return answer(false) end
local record = get(ref, 'external', 'status', 'phase', 'issued')
if not record.external then return answer('not_external') end
if is_final(record.status) then return answer({ 'done', {} }) end

local once = args.once and 'once:' .. args.once
local first = once and redis.call('HGET', key(ref, 'trials'), once)
local numbers
if first then
  first = cmsgpack.unpack(first)
  if first.digest ~= args.digest then return answer('other_body') end
  numbers = first.numbers
else
  numbers = redis.call('ZRANGE', key(ref, 'open'), '-inf', now, 'BYSCORE', 'LIMIT', 0, args.count)
  local issued = tonumber(record.issued) or 0
  for _, number in ipairs(numbers) do
    redis.call('ZADD', key(ref, 'open'), now + args.lease_ms, number)
    issued = math.max(issued, number + 1)
  end
  if #numbers > 0 then
    set(ref, 'issued', issued)
    if once then
      redis.call('HSET', key(ref, 'trials'), once, cmsgpack.pack({ digest = args.digest, numbers = numbers }))
    end
  end
end

local trials = {}
for index, number in ipairs(numbers) do
  trials[index] = { number, cjson.decode(redis.call('HGET', key(ref, 'trials'), number)).x }
end
local state = record.phase == 'idle' and 'idle' or fleet() > 0 and 'preparing' or 'unattended'
return answer({ state, trials })
