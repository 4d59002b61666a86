#!lua flags=allow-oom
-- Hands out trials that are not out, or whose lease has run out.
local ref = args.ref
if not visible(ref) then return answer(false) end
local book = open_book(ref)
if not book.external then return answer('not_external') end

local first, trials = args.once and redis.call('HGET', key(ref, 'asks'), args.once), {}
if first then
  first = cmsgpack.unpack(first)
  if first.digest ~= args.digest then return answer('other_body') end
end
if is_final(book.status) then return answer({ 'done', {} }) end
if first then
  for _, number in ipairs(first.numbers) do trials[#trials + 1] = load_trial(book, number) or nil end
else
  trials = hand_out(book, args.count, tonumber(book.budget), args.lease_ms, args.worker, true)
  save_book(book)
end

local listed, numbers = {}, {}
for index, trial in ipairs(trials) do listed[index], numbers[index] = { trial.number, trial.x }, trial.number end
if #trials > 0 and not first then
  if args.once then
    redis.call('HSET', key(ref, 'asks'), args.once, cmsgpack.pack({ digest = args.digest, numbers = numbers }))
  end
  announce_soon(ref)
end
return answer({ book.phase == 'idle' and 'idle' or fleet() > 0 and 'preparing' or 'unattended', listed })
