#!lua flags=allow-oom
if not holds_lease() then return answer(false) end
redis.call('ZADD', 'bfo:deadlines', now + args.lease_ms, args.ref)
return answer(1)
