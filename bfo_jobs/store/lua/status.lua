#!lua flags=no-writes
local workers, slots = fleet()
local depths = {}
for index, queue in ipairs(args.queues) do depths[index] = redis.call('LLEN', queue) end
return answer({ workers, slots, depths, redis.call('HGETALL', 'bfo:metrics') })
