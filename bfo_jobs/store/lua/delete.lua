#!lua flags=allow-oom
if not visible(args.ref) then return answer(false) end
erase(args.ref)
return answer(1)
