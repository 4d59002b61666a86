#!lua flags=allow-oom
-- Stores results, all or none. A worker is woken only when it may have something to decide.
local ref = args.ref
if not visible(ref) then return answer(false) end
local book = open_book(ref)

for index, result in ipairs(args.results) do
  local trial = load_trial(book, result[1])
  local unsent = trial and not trial.state.attempts and trial.state.status == 'waiting' and trial.state.origin ~= 'added'
  if unsent or result[1] >= book.next_trial then return answer({ 'unknown', index - 1 }) end
end

local failures = book.failures
local accepted = #tell(book, args.results)
local due = book.counts.waiting + book.counts.running == 0 or book.evaluations >= tonumber(book.budget)
due = due or book.failures > failures or book.held
if accepted > 0 and (due or book.callback or book.eager) then wake(book) end
save_book(book)
if is_final(book.status) then return answer({ 'done', accepted }) end
return answer({ due and book.external and fleet() > 0 and 'preparing' or 'idle', accepted })
