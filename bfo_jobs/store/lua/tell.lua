#!lua flags=allow-oom
-- Journals results, all or none. A worker is woken only when the batch is whole.
local ref = args.ref
if not visible(ref) then return answer(false) end
local record = get(ref, 'external', 'status', 'phase', 'issued', 'constraint_count')
if not record.external then return answer('not_external') end

for index, result in ipairs(args.results) do
  if tonumber(result.number) >= (tonumber(record.issued) or 0) then return answer({ 'unknown', index - 1 }) end
  if result.constraint_count ~= tonumber(record.constraint_count) and (result.value or result.constraint_count > 0) then
    return answer({ 'constraints', index - 1, record.constraint_count })
  end
end
if is_final(record.status) then return answer({ 'done', 0 }) end

local accepted, failures = 0, 0
for _, result in ipairs(args.results) do
  if redis.call('ZREM', key(ref, 'open'), result.number) == 1 then
    local trial = cjson.decode(redis.call('HGET', key(ref, 'trials'), result.number))
    add_to_journal(ref, tonumber(result.number), 1, '[[' .. trial.mark .. ',' .. result.reply .. ']]')
    accepted = accepted + 1
    local violation = result.value and result.violation and trial.violation and result.violation + trial.violation
    if violation and violation < math.huge then
      offer_best(ref, { value = result.value, violation = string.format('%.17g', violation), x = trial.x })
    else
      failures = failures + 1
    end
  end
end
local whole = redis.call('EXISTS', key(ref, 'open')) == 0
if accepted > 0 then
  add_counts(ref, accepted, failures)
  announce_soon(ref)
  if whole and record.phase == 'idle' then make_ready(ref) end
end
return answer({ whole and fleet() > 0 and 'preparing' or 'idle', accepted })
