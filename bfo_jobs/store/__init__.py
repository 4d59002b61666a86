"""The Redis store, which holds the truth about every job. Nothing outside this package knows a key.

Each transition is one Lua script (see `lua/prelude.lua` for the keys), on Redis's clock and safe to run twice.
`records` is the API's side and `work` the workers'.
"""
