#!lua flags=no-writes
return answer(visible(args.ref) and view(args.ref, args.extra))
