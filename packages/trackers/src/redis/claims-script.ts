import { HISTORY } from '#redis';

/** Changes when two releases could no longer share the keys below. */
const LAYOUT = 1;

export const keyPrefix = (prefix: string): string => `${prefix}:tracker:${LAYOUT}:`;

const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`;

/** Extends the lease of holder ARGV[1] in KEYS[1] by ARGV[2] ms, unless it was ended. */
export const RENEW = `${NOW} redis.call('ZADD', KEYS[1], 'XX', now + ARGV[2], ARGV[1])`;

/**
 * Every operation of the tracker, each atomic. Times are the server's, so clocks need not agree. A tracker is a holder.
 *
 *     leases        sorted set: each holder, by when its lease ends
 *     holder:ID     hash: `epoch`, the server's `history`, `claim:N` (JSON), and `machine:NAME` for each machine that it
 *                   registered
 *     machines      set of names
 *     machine:NAME  hash: `capacity` (JSON), `claims` (their number), and for each resource `limit:R`, `used:R` (both in
 *                   grains) and `units:R` (JSON: the grains in use of each unit)
 *     abandoned     sorted set: machines by when a holder that had registered them last ended
 *     settling      present while holders that lost their leases may still be restoring their claims
 *     restoring     set: holders from before a restart or a failover, which may have claims that the server has lost
 *     rates:ID      hash: a holder's claims on rates, by N, until it says when they end
 *     rated         set: the holders that have such a hash
 *     endings:NAME  sorted set: a machine's timed claims, by when they end
 *     refused:NAME  hash: for each holder that was refused on a machine and has got nothing since, what and when (JSON)
 *
 * A timed claim is one whose end is fixed. It is a holder of its own, `ID/N`, with a lease that nobody renews, so it
 * outlives its process and keeps its machine registered. Releases that know nothing of rates end it at the right time too.
 *
 * Each connection of a holder has a new epoch. So one comparison catches a lease that ended, a server that lost its
 * data, and a late command from a connection that was given up.
 *
 * Grains travel as strings, because cjson keeps only 14 digits of a number.
 */
export const CLAIMS = `${NOW}${HISTORY}
local call = redis.call
local prefix, channel, holder, epoch, lease, operation = unpack(ARGV, 1, 6)
local input = cjson.decode(ARGV[7])
local leases, machines, settling = prefix .. 'leases', prefix .. 'machines', prefix .. 'settling'
local abandoned, rated, restoring = prefix .. 'abandoned', prefix .. 'rated', prefix .. 'restoring'
local function holderKey(id) return prefix .. 'holder:' .. id end
local function machineKey(name) return prefix .. 'machine:' .. name end
local function ratesKey(id) return prefix .. 'rates:' .. id end
local function endingsKey(name) return prefix .. 'endings:' .. name end
local function refusedKey(name) return prefix .. 'refused:' .. name end
local own = holderKey(holder)
local UNIT, MOST_UNITS, SETTLING_MS, DAY_MS = 1e6, 1024, 1500, 864e5
-- An engine that still waits asks twice a second, and at once when it is told of room.
local WAITING_MS, TURN_MS = 1200, 100

local function grains(key, field) return tonumber(call('HGET', key, field)) or 0 end

local function loadsOf(key, resource, count)
  local loads = cjson.decode(call('HGET', key, 'units:' .. resource) or '[]')
  for unit = #loads + 1, count do loads[unit] = 0 end
  return loads
end

-- Adds a claim to its machine's sums, or with a sign of -1 takes it out.
local function book(claim, sign)
  local key = machineKey(claim.machine)
  local idle = call('HINCRBY', key, 'claims', sign) == 0
  -- A claim may have been restored on a machine that was removed meanwhile.
  if idle and call('HEXISTS', key, 'capacity') == 0 then return call('DEL', key) end
  for _, part in ipairs(claim.parts) do
    -- Sums beyond 2^53 round, so an idle machine starts again from exactly zero.
    local used = idle and 0 or grains(key, 'used:' .. part.resource) + sign * part.grains
    call('HSET', key, 'used:' .. part.resource, string.format('%.17g', used))
    if part.shares then
      local loads = loadsOf(key, part.resource, 0)
      for _, share in ipairs(part.shares) do
        for unit = #loads + 1, share[1] + 1 do loads[unit] = 0 end
        loads[share[1] + 1] = loads[share[1] + 1] + sign * share[2]
      end
      call('HSET', key, 'units:' .. part.resource, cjson.encode(loads))
    end
  end
end

local function hold(claim)
  local text = cjson.encode(claim)
  if claim.per then
    call('HSET', ratesKey(holder), claim.id, text)
    call('SADD', rated, holder)
    call('HSET', own, 'machine:' .. claim.machine, 1)
  else
    call('HSET', own, 'claim:' .. claim.id, text)
  end
  book(claim, 1)
  return text
end

-- Takes a claim from this holder, and leaves it in its machine's sums.
local function take(id)
  local text = call('HGET', own, 'claim:' .. id) or call('HGET', ratesKey(holder), id)
  call('HDEL', own, 'claim:' .. id)
  call('HDEL', ratesKey(holder), id)
  return text and cjson.decode(text)
end

-- Makes a claim that is in its machine's sums a timed one.
local function endAt(id, claim, ends)
  -- Since 'now' is rounded down.
  ends = math.ceil(ends) + 1
  local timed, endings = id .. '/' .. claim.id, endingsKey(claim.machine)
  call('HSET', holderKey(timed), 'claim:' .. claim.id, cjson.encode(claim), 'machine:' .. claim.machine, 1)
  call('ZADD', leases, ends, timed)
  call('ZREMRANGEBYSCORE', endings, '-inf', now)
  call('ZADD', endings, ends, timed)
  -- Those who were refused know of a later end, or of none. They learn this one by asking again.
  if call('ZRANK', endings, timed) == 0 then call('PUBLISH', channel, claim.machine) end
  call('PEXPIREAT', endings, call('ZRANGE', endings, -1, -1, 'WITHSCORES')[2])
end

-- A holder's calls may have started as late as 'last', so its claims on rates, of one machine or all, last a window more.
local function endRates(id, last, machine)
  for _, text in ipairs(call('HVALS', ratesKey(id))) do
    local claim = cjson.decode(text)
    if not machine or claim.machine == machine then
      call('HDEL', ratesKey(id), claim.id)
      endAt(id, claim, last + claim.per)
    end
  end
  if not machine then call('SREM', rated, id) end
end

local function giveBack(claim)
  book(claim, -1)
  call('PUBLISH', channel, claim.machine)
end

-- Gives back a holder's claims, on one machine or on all.
local function giveBackAll(id, machine)
  local fields = call('HGETALL', holderKey(id))
  for index = 1, #fields, 2 do
    if fields[index]:sub(1, 6) == 'claim:' then
      local claim = cjson.decode(fields[index + 1])
      if not machine or claim.machine == machine then
        call('HDEL', holderKey(id), fields[index])
        giveBack(claim)
      end
    end
  end
end

local function dismiss(id)
  giveBackAll(id)
  endRates(id, math.min(now, tonumber(call('ZSCORE', leases, id)) or now))
  for _, field in ipairs(call('HKEYS', holderKey(id))) do
    if field:sub(1, 8) == 'machine:' then
      call('ZADD', abandoned, now, field:sub(9))
      call('HDEL', refusedKey(field:sub(9)), id)
    end
  end
  call('DEL', holderKey(id))
  call('ZREM', leases, id)
  call('SREM', restoring, id)
end

-- A claim is about to be made again, which the end of an earlier connection may have left as a timed one.
local function dropTimed(claim)
  local timed = holder .. '/' .. claim.id
  if call('ZSCORE', leases, timed) then dismiss(timed) end
end

-- Removes a machine and its claims, unless some holder has it registered.
local function retire(machine)
  call('ZREM', abandoned, machine)
  local holders = call('ZRANGE', leases, 0, -1)
  for _, id in ipairs(holders) do
    if call('HEXISTS', holderKey(id), 'machine:' .. machine) == 1 then return end
  end
  for _, id in ipairs(holders) do giveBackAll(id, machine) end
  call('DEL', machineKey(machine), refusedKey(machine))
  call('SREM', machines, machine)
end

-- Pairs of a unit and its grains. Whole units come from the emptiest. A fraction goes to the fullest unit that it fits,
-- which keeps others whole, or else to the emptiest.
local function chooseShares(key, resource, wanted, limit)
  local count = math.ceil(limit / UNIT)
  local loads, shares, taken = loadsOf(key, resource, count), {}, {}
  while wanted > 0 do
    local share = math.min(wanted, UNIT)
    local best, bestRoom
    for unit = 1, count do
      local room = math.min(UNIT, limit - (unit - 1) * UNIT) - loads[unit]
      if not taken[unit] and (not best or (bestRoom < share and room > bestRoom) or (room >= share and room < bestRoom)) then
        best, bestRoom = unit, room
        if room == share then break end
      end
    end
    taken[best] = true
    shares[#shares + 1] = { best - 1, share }
    wanted = wanted - share
  end
  return shares
end

local function setCapacity(entry)
  local key = machineKey(entry.machine)
  for _, field in ipairs(call('HKEYS', key)) do
    if field:sub(1, 6) == 'limit:' then call('HDEL', key, field) end
  end
  for _, part in ipairs(entry.parts) do call('HSET', key, 'limit:' .. part.resource, part.grains) end
  call('HSET', key, 'capacity', entry.capacity)
  call('SADD', machines, entry.machine)
end

local function fits(key, parts, setAside)
  for _, part in ipairs(parts) do
    local used = grains(key, 'used:' .. part.resource) + (setAside[part.resource] or 0)
    if used + part.grains > grains(key, 'limit:' .. part.resource) then return false end
  end
  return true
end

-- The grains that are kept for holders which were refused before this one, or a busy holder would claim again what it has
-- just released. Also when the first of those turns ends. Only what fits now is kept: to save up for more could deadlock,
-- since a claim may be held until its holder gets another.
local function setAsideForOthers(key, machine)
  local fields, waiters, since = call('HGETALL', refusedKey(machine)), {}, math.huge
  for index = 1, #fields, 2 do
    local waiter = cjson.decode(fields[index + 1])
    if waiter.ends <= now then call('HDEL', refusedKey(machine), fields[index])
    elseif fields[index] == holder then since = tonumber(waiter.since)
    else waiters[#waiters + 1] = waiter end
  end
  table.sort(waiters, function(a, b) return tonumber(a.since) < tonumber(b.since) end)
  local setAside, ends = {}, math.huge
  for _, waiter in ipairs(waiters) do
    if tonumber(waiter.since) < since and fits(key, waiter.parts, setAside) then
      for _, part in ipairs(waiter.parts) do setAside[part.resource] = (setAside[part.resource] or 0) + part.grains end
      waiter.ends = math.min(waiter.ends, now + TURN_MS)
      ends = math.min(ends, waiter.ends)
      call('HSET', refusedKey(machine), waiter.holder, cjson.encode(waiter))
    end
  end
  return setAside, ends
end

local function noteRefusal(claim)
  local refused = refusedKey(claim.machine)
  local known = call('HGET', refused, holder)
  local since = known and cjson.decode(known).since or string.format('%d%06d', time[1], time[2])
  call('HSET', refused, holder, cjson.encode({ holder = holder, since = since, ends = now + WAITING_MS, parts = claim.parts }))
  call('PEXPIRE', refused, WAITING_MS)
end

-- After a restart or a failover every holder must say again what it holds. Taking its epoch away makes it do so.
local function noteHistory(current)
  local holders, hasChanged = {}, false
  for _, id in ipairs(call('ZRANGE', leases, 0, -1)) do
    local known, seen = unpack(call('HMGET', holderKey(id), 'epoch', 'history'))
    if known then holders[#holders + 1] = id end
    if seen and seen ~= current then hasChanged = true end
  end
  if not hasChanged then return end
  -- For holders of which even the lease was lost.
  call('SET', settling, 1, 'PX', SETTLING_MS)
  for _, id in ipairs(holders) do
    call('HSET', holderKey(id), 'epoch', 0, 'history', current)
    call('SADD', restoring, id)
  end
end

-- Whether a holder that may have a lost claim on the machine has yet to say so. One with no machine may have any.
local function awaitsHolder(machine)
  for _, id in ipairs(call('SMEMBERS', restoring)) do
    if call('HGET', holderKey(id), 'epoch') ~= '0' then call('SREM', restoring, id)
    elseif call('HEXISTS', holderKey(id), 'machine:' .. machine) == 1 then return true
    elseif not (' ' .. table.concat(call('HKEYS', holderKey(id)), ' ')):find(' machine:') then return true end
  end
  return false
end

local operations = {}

-- Makes the server agree with what the holder knows that it holds.
function operations.open()
  -- After an outage the others' leases have ended too, and they too are about to say what they hold.
  if input.returning and not call('ZSCORE', leases, holder) then call('SET', settling, 1, 'PX', SETTLING_MS, 'NX') end
  dismiss(holder)
  call('ZADD', leases, now + lease, holder)
  call('HSET', own, 'epoch', epoch, 'history', (history()))
  for _, entry in ipairs(input.machines) do
    if call('HEXISTS', machineKey(entry.machine), 'capacity') == 0 then setCapacity(entry) end
    call('HSET', own, 'machine:' .. entry.machine, 1)
  end
  for _, claim in ipairs(input.claims) do
    dropTimed(claim)
    hold(claim)
    if claim.left then endAt(holder, take(claim.id), now + claim.left) end
  end
  for _, machine in ipairs(call('ZRANGEBYSCORE', abandoned, '-inf', now - DAY_MS)) do
    if grains(machineKey(machine), 'claims') == 0 then retire(machine) end
  end
  return call('SMEMBERS', machines)
end

function operations.renew() call('ZADD', leases, now + lease, holder) end

function operations.close() dismiss(holder) end

function operations.register()
  setCapacity(input)
  call('HSET', own, 'machine:' .. input.machine, 1)
  call('PUBLISH', channel, input.machine)
end

function operations.unregister()
  call('HDEL', own, 'machine:' .. input.machine)
  giveBackAll(holder, input.machine)
  endRates(holder, now, input.machine)
  retire(input.machine)
end

function operations.read() return call('HGETALL', machineKey(input.machine)) end

-- The claim, or the milliseconds after which to ask again, or a refusal: a list of the milliseconds until the machine's
-- next timed claim or another holder's turn ends, if there is one.
function operations.request()
  local wait = call('PTTL', settling)
  if wait >= 0 then return wait + 1 end
  local key = machineKey(input.machine)
  if call('HEXISTS', key, 'capacity') == 0 then return {} end
  if awaitsHolder(input.machine) then return { TURN_MS } end
  dropTimed(input)
  local takesTurns, setAside, ends = input.takesTurns, {}, math.huge
  input.takesTurns = nil
  if takesTurns then setAside, ends = setAsideForOthers(key, input.machine) end
  if not fits(key, input.parts, setAside) then
    if takesTurns then noteRefusal(input) end
    local timed = call('ZRANGEBYSCORE', endingsKey(input.machine), now + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
    ends = math.min(ends, tonumber(timed) or ends)
    return ends < math.huge and { ends - now } or {}
  end
  call('HDEL', refusedKey(input.machine), holder)
  for _, part in ipairs(input.parts) do
    local wanted, limit = tonumber(part.grains), grains(key, 'limit:' .. part.resource)
    if not input.per and part.resource ~= 'memory' and limit <= MOST_UNITS * UNIT then
      part.shares = chooseShares(key, part.resource, wanted, limit)
    end
  end
  return hold(input)
end

function operations.release()
  local claim = take(input.id)
  if claim then giveBack(claim) else dropTimed(input) end
end

function operations.releaseAfter()
  local claim = take(input.id)
  if claim then endAt(holder, claim, now + input.left) end
end

-- While a Cluster moves the slot, a missing key ends a script. This one does so before anything is written.
call('EXISTS', prefix)
-- Before any lease is ended, since those of a snapshot may all have.
if operation == 'open' then noteHistory((history())) end
-- A release that knows nothing of rates dismisses a dead holder without them.
if operation ~= 'request' and operation ~= 'release' and operation ~= 'releaseAfter' then
  for _, id in ipairs(call('SMEMBERS', rated)) do
    if not call('ZSCORE', leases, id) then endRates(id, now) end
  end
end
-- A holder that died long ago leaves timed claims that have ended too.
repeat
  local ended = call('ZRANGEBYSCORE', leases, '-inf', now)
  for _, id in ipairs(ended) do dismiss(id) end
until #ended == 0
if operation ~= 'open' and call('HGET', own, 'epoch') ~= epoch then return 'LAPSED' end
return operations[operation]()
`;
