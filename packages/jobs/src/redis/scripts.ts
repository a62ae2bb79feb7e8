import { journalKeysOf, storeRootOf } from '#redis';

/*
 * What jobs keep in Redis, under `PREFIX:jobs:1:`, where 1 is the version of this layout. KEY is a hash of a job's name.
 *
 *   queue:QUEUE:…    BullMQ's own keys. Its job says whether ours waits, runs or has ended
 *   queues           for each QUEUE, what its jobs need and how long they are kept
 *   members:QUEUE    the KEY of each job in it
 *   job:KEY          a hash: the job's record, which names its BullMQ job and its journal
 *   work:KEY         its graph, inputs and outputs
 *   outcome:KEY      its result, or its errors
 *   tries:KEY        the lock token of each try that has begun, and whose process has not been heard to end it
 *   unqueued         the records whose BullMQ job may not have been added yet, by time
 *   servers, alive   what each serving process offers, and until when it counts as alive
 *
 * Journals are those of a redisStore with the prefix `PREFIX:jobs`. Every script takes `PREFIX:jobs:` first, and may be
 * run twice with no harm, so one whose reply was lost is sent again.
 *
 * A server that is full refuses only a script's first write, and none that deletes. So a script that is to work there
 * starts with such a write.
 */
export const rootOf = (prefix: string): string => `${prefix}:jobs:`;
export const bullmqPrefixOf = (root: string): string => `${root}1:queue`;
export const keyIn = (root: string, name: string): string => `${root}1:${name}`;

/** BullMQ's `failedReason` for a job that was cancelled. */
export const CANCELLED = 'It was cancelled.';

/** Formats for Lua, which take the store's prefix and the journal's name. */
const [HOLDER, JOURNAL] = journalKeysOf(storeRootOf('%s'), '%s');

const KEYS = `
local call = redis.call
local function key(name) return ARGV[1] .. '1:' .. name end
local function bull(queue, name) return key('queue:' .. queue .. ':' .. name) end
local function lockOf(job) return bull(job.queue, job.id .. ':lock') end
local function holderOf(job) return string.format('${HOLDER}', ARGV[1]:sub(1, -2), job.journal) end
local function journalOf(job) return string.format('${JOURNAL}', ARGV[1]:sub(1, -2), job.journal) end
local function preciseNow()
  local time = call('TIME')
  return time[1] * 1000 + time[2] / 1000
end
local function now() return math.floor(preciseNow()) end
local function hint(channel, message) redis.pcall('PUBLISH', key(channel), message) end

local function set(job, ...) call('HSET', key('job:' .. job.key), ...) end
local function unset(job, ...) call('HDEL', key('job:' .. job.key), ...) end

-- A cancelled job's BullMQ job has a reason from the start. BullMQ's own retry takes that away, and so ends the mark.
local function markCancelled(job) call('HSET', bull(job.queue, job.id), 'failedReason', '${CANCELLED}') end
local function wasResumed(job)
  local hash = bull(job.queue, job.id)
  return job.cancelled and job.queued and call('HEXISTS', hash, 'failedReason') == 0 and call('EXISTS', hash) == 1
end

local function load(name)
  local fields = call('HGETALL', key('job:' .. name))
  if #fields == 0 then return nil end
  local job = { key = name }
  for at = 1, #fields, 2 do job[fields[at]] = fields[at + 1] end
  if wasResumed(job) then
    unset(job, 'cancelled')
    job.cancelled, job.resumed = nil, tostring(call('HINCRBY', key('job:' .. name), 'resumed', 1))
  end
  return job
end
local function markQueued(job)
  if job.queued then return end
  call('ZREM', key('unqueued'), job.key)
  set(job, 'queued', 1)
  if job.cancelled then markCancelled(job) end
end
local function setProgress(job, progress)
  if progress == '' or progress == job.progress then return end
  set(job, 'progress', progress)
  call('HSET', bull(job.queue, job.id), 'progress', progress)
end
`;

const RECORDS = `${KEYS}
-- Takes a job out of every state that BullMQ has.
local function unlist(queue, id)
  for _, state in ipairs({ 'completed', 'failed', 'delayed', 'prioritized' }) do
    if call('ZREM', bull(queue, state), id) == 1 then return end
  end
  call('SREM', bull(queue, 'stalled'), id)
  if call('LREM', bull(queue, 'active'), 1, id) == 0 then call('LREM', bull(queue, 'wait'), 1, id) end
end

local function removeFromBullmq(queue, id)
  if call('UNLINK', bull(queue, id), bull(queue, id .. ':logs'), bull(queue, id .. ':lock')) > 0 then unlist(queue, id) end
end

local function dropIfEmpty(queue)
  if call('EXISTS', key('members:' .. queue)) == 1 then return end
  -- A pause is meant for the jobs to come too. Housekeeping drops the queue once it is resumed.
  if call('HEXISTS', bull(queue, 'meta'), 'paused') == 1 then return end
  call('HDEL', key('queues'), queue)
  for _, state in ipairs({ 'wait', 'active', 'delayed', 'prioritized' }) do
    if call('EXISTS', bull(queue, state)) == 1 then return end
  end
  for _, name in ipairs({ 'meta', 'id', 'pc', 'events', 'marker', 'stalled', 'stalled-check' }) do
    call('UNLINK', bull(queue, name))
  end
end

local function leaveQueue(job)
  removeFromBullmq(job.queue, job.id)
  call('SREM', key('members:' .. job.queue), job.key)
  call('UNLINK', key('outcome:' .. job.key), key('tries:' .. job.key))
end

local function enterQueue(job, queue, description, id, options)
  set(job, 'queue', queue, 'id', id, 'options', options)
  call('HSET', key('queues'), queue, description)
  call('SADD', key('members:' .. queue), job.key)
  call('ZADD', key('unqueued'), now(), job.key)
end

local function forget(job)
  leaveQueue(job)
  call('UNLINK', key('job:' .. job.key), key('work:' .. job.key), journalOf(job), holderOf(job))
  call('ZREM', key('unqueued'), job.key)
  dropIfEmpty(job.queue)
  hint('ended', job.key)
end

-- Applies a queue's retention. BullMQ does so only when a server ends another of its jobs, which may be never.
local function expire(queue, time)
  local description = call('HGET', key('queues'), queue)
  if not description then return end
  -- Only this part, since cjson refuses some names that JSON allows.
  for state, retention in pairs(cjson.decode(description:match('.*"retention":(.*)}$'))) do
    local ended = bull(queue, state)
    local count = retention.age and call('ZCOUNT', ended, 0, time - retention.age) or 0
    if retention.count then count = math.max(count, call('ZCARD', ended) - retention.count) end
    for _, id in ipairs(count > 0 and call('ZRANGE', ended, 0, math.min(count, 1000) - 1) or {}) do
      local job = load(id:match('^%x*'))
      if job and job.id == id then forget(job) else call('ZREM', ended, id) removeFromBullmq(queue, id) end
    end
  end
end

-- The record with its state. One whose job BullMQ has removed is forgotten here, and so is a completed job's journal.
local function find(name)
  local job = load(name)
  if not job then return nil end
  job.exists = call('EXISTS', bull(job.queue, job.id)) == 1
  if job.queued and not job.exists then return forget(job) end
  local function isIn(state) return call('ZSCORE', bull(job.queue, state), job.id) end
  job.lock = call('GET', lockOf(job)) or nil
  job.state = isIn('completed') and 'completed' or job.cancelled and 'cancelled' or isIn('failed') and 'failed'
    or job.lock and 'running' or isIn('delayed') and not job.reason and 'delayed' or 'waiting'
  if job.state == 'completed' and call('EXISTS', journalOf(job), holderOf(job)) > 0 then
    call('UNLINK', journalOf(job), holderOf(job))
  end
  return job
end

local function show(job)
  local ending = call('HMGET', bull(job.queue, job.id), 'finishedOn', 'failedReason')
  job.ended, job.error = ending[1] or nil, ending[2] or nil
  return cjson.encode(job)
end
`;

const ALIVE = `
local function forgetServer(id)
  call('ZREM', key('alive'), id)
  call('HDEL', key('servers'), id)
end
local function forgetDead()
  for _, id in ipairs(call('ZRANGEBYSCORE', key('alive'), 0, now())) do forgetServer(id) end
end
`;

const SOURCES = {
  /** Records a job, unless its name is taken. Gives the record of that name. */
  reserve: `${RECORDS}
    local name, queue, description, id, options = unpack(ARGV, 3, 7)
    local job = find(ARGV[2])
    if job then return show(job) end
    job = { key = ARGV[2] }
    -- First, so that a server which is full refuses it.
    call('SET', key('work:' .. job.key), ARGV[8])
    set(job, 'name', name, 'journal', id, 'submitted', string.format('%.3f', preciseNow()))
    enterQueue(job, queue, description, id, options)
    return show(find(job.key))`,

  /** Follows the adding of a BullMQ job, and takes that back if the record has moved on meanwhile. */
  announce: `${RECORDS}
    local job, queue, id = load(ARGV[2]), ARGV[3], ARGV[4]
    if not job or job.id ~= id then
      removeFromBullmq(queue, id)
      return dropIfEmpty(queue)
    end
    if call('EXISTS', bull(queue, id)) == 0 and not job.queued then return end
    markQueued(job)
    hint('work', '')`,

  /** Gives a job a new BullMQ job, if it still has the id and the state that the caller saw. */
  requeue: `${RECORDS}
    local before, state, queue, description, id, options, onChange = unpack(ARGV, 3, 9)
    local job = find(ARGV[2])
    if job and job.id == id then return show(job) end
    if not job or job.id ~= before or job.state ~= state or job.lock then return false end
    leaveQueue(job)
    unset(job, 'queued', 'cancelled', 'reason', 'token')
    if onChange ~= '' then set(job, 'onChange', onChange) end
    enterQueue(job, queue, description, id, options)
    dropIfEmpty(job.queue)
    return show(find(job.key))`,

  /** Gives the record, and the outcome of a job that has ended. */
  outcome: `${RECORDS}
    local job = find(ARGV[2])
    if not job then return {} end
    return { show(job), (job.state == 'completed' or job.state == 'failed') and call('GET', key('outcome:' .. job.key)) }`,

  /** Takes a queue, and the keys of some jobs. Gives the records of those that are still there. */
  records: `${RECORDS}
    local found = {}
    for at = 3, #ARGV do
      local job = find(ARGV[at])
      if job then table.insert(found, show(job)) end
    end
    if ARGV[2] ~= '' then dropIfEmpty(ARGV[2]) end
    return found`,

  /** Takes a queue and the time. */
  expire: `${RECORDS} expire(ARGV[2], ARGV[3])`,

  /**
   * Gives the state that the job has afterwards, or nothing if it has been removed or retried since the caller saw it. A
   * running job is left to its server, which reads the mark.
   */
  cancel: `${RECORDS}
    local id, resumed, time = unpack(ARGV, 3, 5)
    local job = find(ARGV[2])
    if not job or job.id ~= id or (job.resumed or '') ~= resumed then return false end
    if job.state == 'completed' or job.state == 'failed' or job.state == 'cancelled' then return job.state end
    if job.lock and job.lock == job.concluded then return 'completed' end
    unset(job, 'reason')
    -- It was meant for one run, which this ends if it has begun.
    if job.token then unset(job, 'onChange') end
    set(job, 'cancelled', 1)
    if job.exists then
      markQueued(job)
      markCancelled(job)
    end
    if job.lock then
      hint('work', job.key)
    elseif job.exists then
      unlist(job.queue, job.id)
      call('ZADD', bull(job.queue, 'failed'), time, job.id)
      call('HSET', bull(job.queue, job.id), 'finishedOn', time)
      local most = call('HGET', bull(job.queue, 'meta'), 'opts.maxLenEvents') or 10000
      call('XADD', bull(job.queue, 'events'), 'MAXLEN', '~', most, '*',
        'event', 'failed', 'jobId', job.id, 'failedReason', '${CANCELLED}')
      expire(job.queue, time)
    end
    hint('ended', job.key)
    return 'cancelled'`,

  /** Takes the journal that the caller saw. Gives the state of a job that a server holds, or else whether it was there. */
  remove: `${RECORDS}
    local job = find(ARGV[2])
    if not job or job.journal ~= ARGV[3] then return 0 end
    if job.lock then return job.state end
    forget(job)
    return 1`,

  /**
   * Takes the time. For each queue with unfinished jobs: its name, how many wait, whether any is active, when the next delay ends, and
   * the priority and the time of the job that would be taken now.
   */
  backlog: `${KEYS}
    local queues = {}
    for _, queue in ipairs(call('HKEYS', key('queues'))) do
      local delayed = call('ZRANGE', bull(queue, 'delayed'), 0, 0, 'WITHSCORES')
      local row = { queue = queue, hasActive = call('EXISTS', bull(queue, 'active')) == 1 }
      row.waiting = call('LLEN', bull(queue, 'wait')) + call('ZCARD', bull(queue, 'prioritized'))
      row.due = delayed[2] and math.floor(delayed[2] / 4096)
      local function consider(id, isFirst)
        if not id then return end
        local fields = call('HMGET', bull(queue, id), 'priority', 'timestamp')
        local priority = not isFirst and tonumber(fields[1]) or 0
        if not row.priority or priority < row.priority then row.priority, row.since = priority, tonumber(fields[2]) or 0 end
      end
      if call('HEXISTS', bull(queue, 'meta'), 'paused') == 0 then
        consider(call('LINDEX', bull(queue, 'wait'), -1), true)
        consider(call('ZRANGE', bull(queue, 'prioritized'), 0, 0)[1])
        consider(row.due and row.due <= tonumber(ARGV[2]) and delayed[1])
      end
      if row.hasActive or row.due or row.priority then table.insert(queues, cjson.encode(row)) end
    end
    return queues`,

  /**
   * For a server that BullMQ has given the job. Gives the number of tries in a row that have died with nothing recorded,
   * and begins a try if that is below the given one.
   */
  begin: `${RECORDS}
    local queue, id, token, server, allowed = unpack(ARGV, 3, 7)
    local job = load(ARGV[2])
    if not job or job.id ~= id then
      removeFromBullmq(queue, id)
      dropIfEmpty(queue)
      return {}
    end
    if call('GET', lockOf(job)) ~= token then return {} end
    markQueued(job)
    local tries, recorded = key('tries:' .. job.key), call('HLEN', journalOf(job))
    call('SREM', tries, token)
    if recorded > tonumber(job.recorded or 0) then
      local hasDied = call('SISMEMBER', tries, job.token or '') == 1
      call('DEL', tries)
      if hasDied then call('SADD', tries, job.token) end
    end
    local deaths = call('SCARD', tries)
    set(job, 'token', token, 'server', server, 'recorded', recorded)
    unset(job, 'reason', 'waitsFor')
    if job.cancelled or deaths >= tonumber(allowed) then return { cjson.encode(job), deaths } end
    call('SADD', tries, token)
    -- BullMQ's lock decides. An earlier holder of the journal may be frozen, and now fails at its next record.
    call('UNLINK', holderOf(job), key('outcome:' .. job.key))
    return { cjson.encode(job), deaths, call('GET', key('work:' .. job.key)) }`,

  /**
   * Says that a server lives, and renews its locks. One that ran out is taken again if the job has not been moved, so an
   * outage of Redis costs nothing. Gives a word for each job.
   */
  beat: `${KEYS}${ALIVE}
    local server, lease, words = ARGV[2], ARGV[4], {}
    call('ZREM', key('alive'), server)
    for at = 5, #ARGV, 5 do
      local name, id, token, progress, waitsFor = unpack(ARGV, at, at + 4)
      local job = load(name)
      local lock = job and job.id == id and (call('GET', lockOf(job)) or '')
      local isHeld = lock == token and call('PEXPIRE', lockOf(job), lease)
        or lock == '' and job.token == token and call('LPOS', bull(job.queue, 'active'), id)
          and call('SET', lockOf(job), token, 'PX', lease)
      if isHeld then
        call('SREM', bull(job.queue, 'stalled'), id)
        setProgress(job, progress)
        if waitsFor ~= '' then set(job, 'waitsFor', waitsFor) elseif job.waitsFor then unset(job, 'waitsFor') end
      else
        call('SREM', key('tries:' .. name), token)
      end
      table.insert(words, not isHeld and 'lost' or job.cancelled and 'cancelled' or 'held')
    end
    forgetDead()
    call('ZADD', key('alive'), now() + lease, server)
    call('HSET', key('servers'), server, ARGV[3])
    local last = call('ZRANGE', key('alive'), -1, -1, 'WITHSCORES')[2]
    call('PEXPIREAT', key('alive'), last)
    call('PEXPIREAT', key('servers'), last)
    return words`,

  servers: `${KEYS}${ALIVE} forgetDead() return call('HGETALL', key('servers'))`,

  leave: `${KEYS}${ALIVE} forgetDead() forgetServer(ARGV[2])`,

  /** The try will not count as a death. Also takes the progress, and why the job has to wait. */
  forgetTry: `${KEYS}
    local job, token = load(ARGV[2]), ARGV[3]
    call('SREM', key('tries:' .. ARGV[2]), token)
    if not job or call('GET', lockOf(job)) ~= token then return end
    setProgress(job, ARGV[4])
    if ARGV[5] ~= '' then set(job, 'reason', ARGV[5]) end`,

  /** Comes before BullMQ's move to a final state. Gives the same word as a beat, and the jobs that retention will remove. */
  conclude: `${KEYS}
    local token, progress, state, count, oldest = unpack(ARGV, 3, 7)
    local job = load(ARGV[2])
    if not job or call('GET', lockOf(job)) ~= token then return { 'lost' } end
    if job.cancelled and ARGV[8] then return { 'cancelled' } end
    if ARGV[8] then call('SET', key('outcome:' .. job.key), ARGV[8]) end
    call('DEL', key('tries:' .. job.key))
    set(job, 'concluded', token)
    unset(job, 'onChange')
    setProgress(job, progress)
    local ended = bull(job.queue, state)
    local expired = call('ZCOUNT', ended, 0, oldest)
    if count ~= '' then expired = math.max(expired, call('ZCARD', ended) + 1 - count) end
    -- A few more, since other jobs may end meanwhile.
    if expired == 0 and count == '' then return { 'held' } end
    return { 'held', unpack(call('ZRANGE', ended, 0, math.min(expired + 8, 1000))) }`,

  /** Follows that move. Takes the job, and then those that retention may have removed. */
  settle: `${RECORDS}
    hint('ended', ARGV[2])
    for at = 2, #ARGV do find(ARGV[at]) end`,

  /** For a server that has lost a job, and may have opened its journal after the job's end. */
  dropJournal: `${RECORDS}
    local job, stale = find(ARGV[2]), { journal = ARGV[3] }
    if job and job.journal == stale.journal and job.state ~= 'completed' then return end
    call('UNLINK', journalOf(stale), holderOf(stale))`,

  /** Takes an age. Gives the records that a submitter has left half done for so long. */
  unqueued: `${RECORDS}
    local found = {}
    for _, name in ipairs(call('ZRANGEBYSCORE', key('unqueued'), 0, now() - ARGV[2], 'LIMIT', 0, 100)) do
      local job = find(name)
      if job then table.insert(found, show(job)) else call('ZREM', key('unqueued'), name) end
    end
    return found`,
};

export type Script = keyof typeof SOURCES;

/** The name that ioredis gives a script, which must not be that of a command. */
export const commandOf = (script: string): string => `jobs_${script}`;

export const SCRIPTS = Object.fromEntries(
  Object.entries(SOURCES).map(([script, lua]) => [commandOf(script), { numberOfKeys: 0, lua }]),
);
