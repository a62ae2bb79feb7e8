/** Changes with the form of packets, jobs or messages. The roster's layout stays, so that a mismatch can be told. */
export const PROTOCOL = 2;

export type Role = 'engine' | 'worker';

/** What a member says of itself in the roster. */
export interface MemberInfo {
  readonly protocol: number;
  readonly lease: number;
  /** A worker's machine. */
  readonly name?: string | undefined;
  readonly codec?: string | undefined;
}

export type RosterReply =
  | readonly [status: 'TAKEN', holderLeaseEnd: string]
  | readonly [
      status: 'RENEWED' | 'ENTERED',
      /** Dead workers whose queues are still to be removed. */
      dead: readonly string[],
      /** The hash of the other role, unless its version is the one that the caller knows. */
      peers?: readonly string[],
    ];

/**
 * Who is in a cluster. Every call first removes the members whose leases have ended. Times are the server's, so clocks
 * need not agree.
 *
 *     leases              sorted set: each member, by when its lease ends
 *     engines, workers    hash: each member's info, and under the empty name a version that changes with them
 *     names               hash: the member that has each machine's name
 *     inbox:ID            stream of packets. It exists only while its member does, so nothing piles up for a dead one
 *     dead                set of workers whose queues are still to be removed
 *     queue:ID:*          a worker's queue, which is BullMQ's
 */
export const ROSTER = `
local call = redis.call
local prefix, channels, operation, id, role, info, lease, name, known, predecessor = unpack(ARGV)
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local leases, names, dead = prefix .. 'leases', prefix .. 'names', prefix .. 'dead'
local function members(role) return prefix .. role .. 's' end
local function inbox(member) return prefix .. 'inbox:' .. member end
local function isConnected(member) return call('PUBSUB', 'NUMSUB', channels .. member)[2] > 0 end

local function announce(role)
  call('HSET', members(role), '', time[1] .. '.' .. time[2])
  if call('HLEN', members(role)) == 1 then call('DEL', members(role)) end
  call('PUBLISH', channels .. role, '')
end

local function dismiss(member)
  call('ZREM', leases, member)
  call('DEL', inbox(member))
  if call('HDEL', members('engine'), member) == 1 then announce('engine') end
  if call('HDEL', members('worker'), member) == 1 then
    local pairs = call('HGETALL', names)
    for index = 1, #pairs, 2 do
      if pairs[index + 1] == member then call('HDEL', names, pairs[index]) end
    end
    call('SADD', dead, member)
    announce('worker')
  end
end

for _, member in ipairs(call('ZRANGEBYSCORE', leases, '-inf', now)) do
  -- A task on "main" may block an engine for longer than any lease.
  if call('HEXISTS', members('engine'), member) == 0 or not isConnected(member) then dismiss(member) end
end

if operation == 'leave' then
  dismiss(id)
  return { 'RENEWED', call('SRANDMEMBER', dead, 16) }
end
if predecessor ~= '' then dismiss(predecessor) end

local status = 'RENEWED'
if call('HEXISTS', members(role), id) == 0 or call('EXISTS', inbox(id)) == 0 then
  status = 'ENTERED'
  if role == 'worker' then
    local holder = call('HGET', names, name)
    if holder and holder ~= id then
      -- A worker that is started again need not wait for the lease of the one that was killed.
      if operation ~= 'join' or isConnected(holder) then return { 'TAKEN', call('ZSCORE', leases, holder) or '' } end
      dismiss(holder)
    end
    call('HSET', names, name, id)
    call('SREM', dead, id)
  end
  call('XDEL', inbox(id), call('XADD', inbox(id), '*', '', ''))
  call('HSET', members(role), id, info)
  announce(role)
end
call('ZADD', leases, now + lease, id)

local peers = members(role == 'engine' and 'worker' or 'engine')
local reply = { status, call('SRANDMEMBER', dead, 16) }
if (call('HGET', peers, '') or '') ~= known then reply[3] = call('HGETALL', peers) end
return reply
`;
