import { HISTORY } from '#redis';

export type RosterReply =
  | readonly [status: 'NO_INFO', none: '']
  | readonly [status: 'TAKEN', holderLeaseEnd: string]
  | readonly [
      status: 'RENEWED' | 'ENTERED',
      generation: string,
      /** The hash `members`, unless its version is the one that the caller knows. */
      members?: readonly string[],
    ];

/**
 * Who is in a cluster. Every call first removes the members whose leases have ended. Times are the server's, so clocks
 * need not agree.
 *
 *     leases       sorted set: each member, by when its lease ends
 *     members      hash: each member's info, and under the empty name a version that changes with them
 *     names        hash: the member that has each machine's name
 *     activity     hash: what each member does, for `status`
 *     uses         hash: the queues that each member has open. A queue is deleted when the last lets go of it
 *     generation   changes when the server does, or loses its data. A replica may lack any write, so all is dropped then
 *     inbox:ID     stream of messages. It exists only while its member does, so nothing piles up for a dead one
 *     read:ID      hash: how many pieces the member has read of each sender's
 *     wake:ID      sorted set that ends a worker's wait for jobs
 */
export const ROSTER = `${HISTORY}
local call = redis.call
local prefix, queuePrefix, channels, operation, id, other, info, uses, activity, known = unpack(ARGV)
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local leases, members, names = prefix .. 'leases', prefix .. 'members', prefix .. 'names'
-- While a Cluster moves the slot, this fails before anything is written.
call('EXISTS', prefix)
local function isConnected(member) return call('PUBSUB', 'NUMSUB', channels .. member)[2] > 0 end

local function announce()
  call('HSET', members, '', time[1] .. '.' .. time[2])
  if call('HLEN', members) == 1 then call('DEL', members) end
  call('PUBLISH', channels, '')
end

-- BullMQ's obliterate takes several steps, between which another process could begin to use the queue.
local function deleteQueue(name)
  local queue = queuePrefix .. ':' .. name .. ':'
  for list, range in pairs({ wait = 'LRANGE', paused = 'LRANGE', active = 'LRANGE', failed = 'ZRANGE' }) do
    for _, job in ipairs(call(range, queue .. list, 0, -1)) do call('UNLINK', queue .. job, queue .. job .. ':lock') end
    call('UNLINK', queue .. list)
  end
  for key in ('id meta events marker stalled stalled-check'):gmatch('%S+') do call('UNLINK', queue .. key) end
end

-- They would count as a backlog until a worker took them.
local function deleteWaiting(engine, queues)
  for _, name in ipairs(cjson.decode(queues or '[]')) do
    local queue = queuePrefix .. ':' .. name .. ':'
    for _, job in ipairs(call('LRANGE', queue .. 'wait', 0, -1)) do
      if job:sub(1, #engine) == engine then
        call('LREM', queue .. 'wait', 1, job)
        call('UNLINK', queue .. job)
      end
    end
  end
end

local function deleteUnused(queues)
  local used = {}
  for _, list in ipairs(call('HVALS', prefix .. 'uses')) do
    for _, name in ipairs(cjson.decode(list)) do used[name] = true end
  end
  for _, name in ipairs(cjson.decode(queues or '[]')) do
    if not used[name] then deleteQueue(name) end
  end
end

local function dismiss(member)
  local own, queues = call('HGET', members, member), call('HGET', prefix .. 'uses', member)
  call('ZREM', leases, member)
  call('UNLINK', prefix .. 'inbox:' .. member, prefix .. 'read:' .. member, prefix .. 'wake:' .. member)
  if not own then return end
  for _, hash in ipairs({ members, prefix .. 'uses', prefix .. 'activity' }) do call('HDEL', hash, member) end
  own = cjson.decode(own)
  if own.role == 'worker' then call('HDEL', names, own.key) end
  deleteUnused(queues)
  if own.role == 'engine' then deleteWaiting(member, queues) end
  announce()
end

local lineage = history()
if lineage == '' then return { 'NO_INFO', '' } end
local generation = call('GET', prefix .. 'generation')
if not generation or generation:sub(1, #lineage) ~= lineage then
  for _, member in ipairs(call('ZRANGE', leases, 0, -1)) do dismiss(member) end
  generation = lineage .. time[1] .. time[2]
  call('SET', prefix .. 'generation', generation)
end

for _, member in ipairs(call('ZRANGEBYSCORE', leases, '-inf', now)) do
  -- A task on "main" may block an engine for longer than any lease.
  local role = cjson.decode(call('HGET', members, member) or '{}').role
  if role ~= 'engine' or not isConnected(member) then dismiss(member) end
end
if other ~= '' then dismiss(other) end

if operation == 'leave' then
  dismiss(id)
  deleteUnused(uses)
  if call('EXISTS', leases) == 0 then call('DEL', prefix .. 'generation') end
  return { 'RENEWED', generation }
end

local own, before = cjson.decode(info), call('HGET', members, id)
if not before then
  local holder = own.role == 'worker' and call('HGET', names, own.key)
  if holder then
    -- A worker that is started again need not wait for the lease of the one that was killed.
    if operation ~= 'join' or isConnected(holder) then return { 'TAKEN', call('ZSCORE', leases, holder) or '' } end
    dismiss(holder)
  end
  local inbox = prefix .. 'inbox:' .. id
  call('XDEL', inbox, call('XADD', inbox, '*', '', ''))
  if own.role == 'worker' then call('HSET', names, own.key, id) end
end
call('ZADD', leases, now + own.lease, id)
call('HSET', prefix .. 'activity', id, activity)
local used = call('HGET', prefix .. 'uses', id)
if used ~= uses then
  call('HSET', prefix .. 'uses', id, uses)
  deleteUnused(used)
end
if before ~= info then
  call('HSET', members, id, info)
  announce()
end

local reply = { before and 'RENEWED' or 'ENTERED', generation }
if call('HGET', members, '') ~= known then reply[3] = call('HGETALL', members) end
return reply
`;
