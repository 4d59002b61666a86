#!lua flags=allow-oom
-- Keeps one reply of a callback. ARGV[2] is its first evaluation and ARGV[3] its rows.
local ref = args.ref
if not holds_lease() then return answer(false) end
if add_to_journal(ref, tonumber(ARGV[2]), args.evaluations, ARGV[3]) then
  add_counts(ref, args.evaluations, args.failures)
  redis.call('HDEL', key(ref), 'crashes')
  if kind_of(ref) == 'job' then
    if args.best then offer_best(ref, args.best) end
    announce_soon(ref)
  end
end
return answer(1)
