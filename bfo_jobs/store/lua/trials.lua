-- Put after the prelude. Each step in a trial's life is written once, here, for
-- clients that ask and tell and for the workers that call callbacks.
--
-- A stored trial is three lines of JSON: its state, which these functions change; its point; and its result. The last
-- two are written by Python and passed on as text, so no digit changes. So is `rank`, which sorts as outcomes do.
--
-- A member of the index is a letter for a status, and a number. A trial that has succeeded is also there by its rank.
-- The open trials are scored by when they may be handed out: FIRST or WAITING, or the end of a lease.

local LETTERS = { succeeded = 'a', ranked = 'b', stopped = 'c', failed = 'd', running = 'e', waiting = 'f' }
local COUNTS = '{"waiting":%d,"running":%d,"succeeded":%d,"failed":%d,"stopped":%d}'
local FIRST, WAITING = -1, 0

local function padded(number) return string.format('%016d', number) end
local function is_open(status) return status == 'waiting' or status == 'running' end

-- A command with more arguments than Lua can unpack at once. They come in pairs, or singly.
local function in_chunks(command, name, items)
  for first = 1, #items, 2000 do redis.call(command, name, unpack(items, first, math.min(first + 1999, #items))) end
end

-- A record's figures about its trials. The functions below change them, and `save_book` writes them once.
local function open_book(ref)
  local book = get(
    ref, 'trial_counts', 'next_trial', 'evaluations', 'failures', 'best_rank', 'proven_at', 'told_through', 'budget',
    'status', 'phase', 'external', 'callback', 'resumed_as', 'inherited', 'lease', 'woken', 'last_step', 'crashes', 'held',
    'eager'
  )
  book.ref, book.changes = ref, {}
  book.counts = cjson.decode(book.trial_counts or string.format(COUNTS, 0, 0, 0, 0, 0))
  for _, name in ipairs({ 'next_trial', 'evaluations', 'failures', 'proven_at', 'told_through' }) do
    book[name] = tonumber(book[name]) or 0
  end
  return book
end

local function change(book, name, value)
  book[name] = value
  table.insert(book.changes, name)
  table.insert(book.changes, value)
end

local function save_book(book)
  local counts = book.counts
  local text = string.format(COUNTS, counts.waiting, counts.running, counts.succeeded, counts.failed, counts.stopped)
  if text ~= book.trial_counts then change(book, 'trial_counts', text) end
  in_chunks('HSET', key(book.ref), book.changes)
  book.changes = {}
end

local function parse_trial(number, text)
  local first = string.find(text, '\n', 1, true)
  local second = string.find(text, '\n', first + 1, true)
  local x, result = string.sub(text, first + 1, second - 1), string.sub(text, second + 1)
  return { number = tonumber(number), state = cjson.decode(string.sub(text, 1, first - 1)), x = x, result = result }
end

local function trial_text(trial) return cjson.encode(trial.state) .. '\n' .. trial.x .. '\n' .. trial.result end

local function load_trial(book, number)
  local text = redis.call('HGET', key(book.ref, 'trials'), tonumber(number))
  return text and parse_trial(number, text)
end

local function write_trial(book, trial, status)
  local before, place = trial.state.status, padded(trial.number)
  if status and status ~= before then
    local index = key(book.ref, 'index')
    redis.call('ZREM', index, LETTERS[before] .. place)
    if status == 'succeeded' then
      redis.call('ZADD', index, 0, LETTERS[status] .. place, 0, LETTERS.ranked .. trial.state.rank .. place)
    else
      redis.call('ZADD', index, 0, LETTERS[status] .. place)
    end
    book.counts[before], book.counts[status] = book.counts[before] - 1, book.counts[status] + 1
    trial.state.status = status
  end
  redis.call('HSET', key(book.ref, 'trials'), trial.number, trial_text(trial))
end

-- Of ranks with a trial's number after them. With several goals, it has to be as good in each.
local function beats(rank, other)
  if rank >= other or #rank == 48 or string.sub(rank, 1, 16) ~= string.sub(other, 1, 16) then return rank < other end
  for first = 17, #rank - 16, 16 do
    if string.sub(rank, first, first + 15) > string.sub(other, first, first + 15) then return false end
  end
  return true
end

-- With several goals, the run has `chosen` a balanced point; that gives way only to one that beats it.
local function offer_best(book, rank, value, violation, x, chosen)
  if book.best_rank and (chosen and beats(book.best_rank, rank) or not (chosen or beats(rank, book.best_rank))) then return end
  change(book, 'best_rank', rank)
  change(book, 'best_value', value)
  change(book, 'best_violation', violation)
  change(book, 'best_x', x)
end

local function offer_trial(book, trial)
  if book.best_rank and trial.state.rank > book.best_rank then return end
  local value, violation = string.match(trial.result, '^{"values":%[(.-)%],"violation":([^,}]+)')
  offer_best(book, trial.state.rank .. padded(trial.number), value, violation, trial.x)
end

-- Each of `new` is { number or -1 for the next, status, rank or false, whether it is handed out first, text }.
local function insert_trials(book, new)
  local texts, index, open, best = {}, {}, {}, nil
  local following = book.next_trial
  for _, each in ipairs(new) do
    local number, status, rank = each[1] < 0 and following or each[1], each[2], each[3]
    local place = padded(number)
    following = math.max(following, number + 1)
    book.counts[status] = book.counts[status] + 1
    texts[#texts + 1], texts[#texts + 2] = number, each[5]
    index[#index + 1], index[#index + 2] = '0', LETTERS[status] .. place
    if is_open(status) then open[#open + 1], open[#open + 2] = each[4] and FIRST or WAITING, place end
    if rank then
      index[#index + 1], index[#index + 2] = '0', LETTERS.ranked .. rank .. place
      if not best or rank < best.rank then best = { rank = rank, number = number, text = each[5] } end
    end
  end
  in_chunks('HSET', key(book.ref, 'trials'), texts)
  in_chunks('ZADD', key(book.ref, 'index'), index)
  in_chunks('ZADD', key(book.ref, 'open'), open)
  if best then offer_trial(book, parse_trial(best.number, best.text)) end
  change(book, 'next_trial', following)
end

local function drop_trials(book, numbers)
  for _, number in ipairs(numbers) do
    local trial = load_trial(book, number)
    if trial and not is_open(trial.state.status) then
      local status, place = trial.state.status, padded(number)
      local ranked = LETTERS.ranked .. (trial.state.rank or '') .. place
      redis.call('ZREM', key(book.ref, 'index'), LETTERS[status] .. place, ranked)
      redis.call('HDEL', key(book.ref, 'trials'), number)
      if trial.state.reports then redis.call('HDEL', key(book.ref, 'reports'), number) end
      book.counts[status] = book.counts[status] - 1
    end
  end
end

local function renew_trial(book, trial, lease_ms)
  trial.state.lease_ms = lease_ms
  if trial.state.accepted_until then trial.state.accepted_until = now + lease_ms end
  redis.call('ZADD', key(book.ref, 'open'), now + lease_ms, padded(trial.number))
end

local function start_trial(book, trial, lease_ms, worker)
  local state = trial.state
  state.attempts, state.started_at, state.worker, state.accepted_until = (state.attempts or 0) + 1, now, worker, nil
  renew_trial(book, trial, lease_ms)
  write_trial(book, trial, 'running')
end

-- Up to `count` waiting trials, as far as the budget goes; and, if `lapsed`, those whose lease has run out. While the
-- batch is `held`, only those that come first are handed out.
local function hand_out(book, count, budget, lease_ms, worker, lapsed)
  local open, numbers, trials = key(book.ref, 'open'), {}, {}
  local room = math.min(count, budget - book.evaluations - book.counts.running, book.counts.waiting)
  if room > 0 then numbers = redis.call('ZRANGE', open, FIRST, book.held and FIRST or WAITING, 'BYSCORE', 'LIMIT', 0, room) end
  if lapsed and #numbers < count and book.counts.running > 0 then
    for _, number in ipairs(redis.call('ZRANGE', open, '(0', now, 'BYSCORE', 'LIMIT', 0, count - #numbers)) do
      numbers[#numbers + 1] = number
    end
  end
  for index, number in ipairs(numbers) do
    trials[index] = load_trial(book, number)
    start_trial(book, trials[index], lease_ms, worker)
  end
  return trials
end

local function make_waiting(book, trial)
  local state = trial.state
  state.accepted_until, state.finished_at = nil, nil
  local score = (state.check_of or state.origin == 'added') and FIRST or WAITING
  redis.call('ZADD', key(book.ref, 'open'), score, padded(trial.number))
  write_trial(book, trial, 'waiting')
end

local function numbers_with(book, status)
  local letter, numbers = LETTERS[status], {}
  local members = redis.call('ZRANGE', key(book.ref, 'index'), '[' .. letter, '(' .. letter .. 'z', 'BYLEX')
  for index, member in ipairs(members) do numbers[index] = tonumber(string.sub(member, 2)) end
  return numbers
end

-- Hands back the trials that are out, but for those that a callback has promised to tell.
local function release_all(book)
  for _, number in ipairs(numbers_with(book, 'running')) do
    local trial = load_trial(book, number)
    if not trial.state.accepted_until then make_waiting(book, trial) end
  end
end

-- The failures from the trial `first` on were not their points' fault; nor, perhaps, were those that ran beside the last
-- success. They wait again and their budget is given back. `reopened` tells the run's next slice.
local function reopen_failures(book, first)
  local reopened, failed = cjson.decode(get(book.ref, 'reopened').reopened or '[]'), numbers_with(book, 'failed')
  for index = #failed, 1, -1 do
    local trial = load_trial(book, failed[index])
    if trial.state.origin ~= 'known' then
      if trial.number < first and (trial.state.finished_at or 0) <= book.proven_at then break end
      trial.result = '{}'
      make_waiting(book, trial)
      reopened[#reopened + 1] = trial.number
      book.evaluations, book.failures = book.evaluations - 1, book.failures - 1
    end
  end
  change(book, 'evaluations', book.evaluations)
  change(book, 'failures', book.failures)
  change(book, 'reopened', '[' .. table.concat(reopened, ',') .. ']')
end

-- Has the run look at its trials: now if it is idle, or else before it next goes idle.
local function wake(book)
  if is_final(book.status) then return end
  if book.phase == 'idle' then make_ready(book.ref) else change(book, 'woken', 1) end
end

-- A job that failed because no value had come in time has succeeded, once one has come.
local function redeem(book)
  if book.status ~= 'failed' or not book.best_rank or book.evaluations <= book.failures then return end
  local record = get(book.ref, 'error', 'delivery')
  if cjson.decode(record.error).code ~= 'no_finite_value' then return end
  redis.call('HDEL', key(book.ref), 'error')
  set_status(book.ref, 'succeeded')
  if record.delivery then
    set(book.ref, 'redeemed', 1, 'delivery', '{"status":"pending","attempts":0,"last_error":null,"next_attempt_at":null}')
    make_ready(book.ref)
  end
end

-- Each of `results` is { number, status, rank or false, text, whether its outputs were cut }. A trial keeps its first
-- result, also after its lease or its job has ended; but a callback's may have been failed for its silence, so there a
-- value still replaces a failure. Returns the results that were new.
local function finish_trials(book, results)
  local new = {}
  for _, result in ipairs(results) do
    local trial, status = load_trial(book, result[1]), result[2]
    local state = trial and trial.state
    local mends = state and book.callback and state.status == 'failed' and status == 'succeeded' and state.origin ~= 'known'
    if mends or (state and is_open(state.status)) then
      state.finished_at, state.rank, state.accepted_until, state.lease_ms = now, result[3] or nil, nil, nil
      state.attempts, trial.result = state.attempts or 1, result[4]
      redis.call('ZREM', key(book.ref, 'open'), padded(trial.number))
      write_trial(book, trial, status)
      if status == 'succeeded' then
        offer_trial(book, trial)
        book.proven_at = math.max(book.proven_at, state.started_at or 0)
      end
      if result[5] then change(book, 'outputs_cut', 1) end
      book.evaluations = book.evaluations + (mends and 0 or 1)
      book.failures = book.failures + (mends and -1 or status == 'failed' and 1 or 0)
      book.told_through = math.max(book.told_through, trial.number + 1)
      new[#new + 1] = result
    end
  end
  if #new == 0 then return new end
  for _, name in ipairs({ 'evaluations', 'failures', 'proven_at', 'told_through' }) do change(book, name, book[name]) end
  if book.status then
    redeem(book)
    announce_soon(book.ref)
  end
  return new
end

-- As `finish_trials`. A result that comes after its job was resumed goes to the jobs that went on from it too.
local function tell(book, results)
  local before = book.evaluations
  local new = finish_trials(book, results)
  if book.evaluations > before then count('evaluations', book.evaluations - before) end
  local successor, late = book.resumed_as, new
  while successor and #late > 0 do
    local other, inherited = open_book(successor), {}
    if not other.status then break end
    for _, result in ipairs(late) do
      if result[1] < tonumber(other.inherited) then inherited[#inherited + 1] = result end
    end
    successor, late = other.resumed_as, finish_trials(other, inherited)
    if #late > 0 then wake(other) end
    save_book(other)
  end
  return new
end
