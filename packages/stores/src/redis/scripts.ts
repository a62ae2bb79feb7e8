import type { Redis } from 'ioredis';
import { HISTORY } from '#redis';

/*
 * What a store keeps in Redis, under `PREFIX:store:1:`, where 1 is the version of this layout:
 *
 *   entry:KEY       a cache entry, which expires after maxAge
 *   used, sizes     for each cache key, when it was last used (a sorted set) and its bytes (a hash, with the `total`)
 *   journal:NAME    a hash of a job's entries. NAME is in JSON
 *   holder:NAME     the channel to which the job's holder is subscribed. With no subscriber, the job is free. The channel
 *                   ends with `@` and the server's history, so that a holder which has yet to find a new primary shows
 *
 * Each script may be run twice with no harm, so one whose reply was lost is sent again.
 */

/** Takes the root. */
const CACHE = `
local root = ARGV[1]
-- While a Cluster moves the slot, a missing key ends a script. This one does so before anything is written.
redis.call('EXISTS', root)
local used, sizes = root .. 'used', root .. 'sizes'
`;

/** Takes the root, a key, and maxAge in milliseconds or 0. */
const ENTRY = `${CACHE}
local key, maxAge = ARGV[2], tonumber(ARGV[3])
local entry = root .. 'entry:' .. key
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
`;

const FORGET = `
local function forget(old)
  local size = redis.call('HGET', sizes, old)
  redis.call('UNLINK', root .. 'entry:' .. old)
  redis.call('ZREM', used, old)
  if size then
    redis.call('HDEL', sizes, old)
    redis.call('HINCRBY', sizes, 'total', '-' .. size)
  end
end
`;

/** Takes the holder's key and the journal's, and then how the caller's channels start. */
const JOB = `
local holder = redis.call('GET', KEYS[1])
local isOwn = holder and ARGV[1] ~= '' and holder:sub(1, #ARGV[1]) == ARGV[1]
local function subscribers(channel) return redis.call('PUBSUB', 'NUMSUB', channel)[2] end
-- A replica may be out of date. This write changes nothing, but makes one answer READONLY instead.
local function asPrimary(reply)
  redis.call('PERSIST', KEYS[1])
  return reply
end
`;

/** Also takes whether the caller has waited for a holder from an earlier history. */
const UNLESS_HELD = `${HISTORY}${JOB}
local now = history()
if holder and not isOwn then
  if subscribers(holder) > 0 then return asPrimary(false) end
  local seen = holder:match('@(%x+)$')
  if seen and seen ~= now and ARGV[2] == '0' then return asPrimary('UNSEEN') end
end
`;

export const SCRIPTS = {
  /** Also takes whether to return the entry. A server that is full can still be read. */
  useEntry: {
    numberOfKeys: 0,
    lua: `${ENTRY}
      if redis.call('EXISTS', entry) == 0 then return false end
      if maxAge > 0 then redis.call('PEXPIRE', entry, ARGV[3]) end
      redis.pcall('ZADD', used, 'XX', now, key)
      return ARGV[4] == '1' and redis.call('GET', entry) or 1`,
  },
  /** Also takes maxBytes, the bytes to count, and the entry, unless it is too large to keep. */
  putEntry: {
    numberOfKeys: 0,
    lua: `${ENTRY}${FORGET}
      if not ARGV[6] then return forget(key) end
      -- First, because a server that is full refuses only a script's first write.
      redis.call('SET', entry, ARGV[6])
      if maxAge > 0 then redis.call('PEXPIRE', entry, ARGV[3]) end
      redis.call('ZADD', used, now, key)
      redis.call('HINCRBY', sizes, 'total', ARGV[5] - (redis.call('HGET', sizes, key) or 0))
      redis.call('HSET', sizes, key, ARGV[5])
      if maxAge > 0 then
        for _, old in ipairs(redis.call('ZRANGEBYSCORE', used, 0, now - maxAge, 'LIMIT', 0, 8)) do forget(old) end
      end
      while tonumber(redis.call('HGET', sizes, 'total')) > tonumber(ARGV[4]) do
        local oldest = redis.call('ZRANGE', used, 0, 0)[1]
        if not oldest then return redis.call('DEL', sizes) end
        forget(oldest)
      end`,
  },
  sizeCache: {
    numberOfKeys: 0,
    lua: `${CACHE} return { redis.call('ZCARD', used), redis.call('HGET', sizes, 'total') }`,
  },
  /** Also takes how many. */
  forgetOldest: {
    numberOfKeys: 0,
    lua: `${CACHE}${FORGET}
      for _, old in ipairs(redis.call('ZRANGE', used, 0, ARGV[2] - 1)) do forget(old) end
      if redis.call('EXISTS', used) == 0 then redis.call('DEL', sizes) end`,
  },
  /** Takes any key, so that a node of a Cluster which does not serve it says so. */
  history: { numberOfKeys: 1, lua: `${HISTORY} return (history())` },
  openJournal: {
    numberOfKeys: 2,
    lua: `${UNLESS_HELD}
      redis.call('SET', KEYS[1], ARGV[1] .. now)
      return now`,
  },
  /** Also takes the history that the caller knows. A failover from that one may have lost the lock itself. */
  renewJournal: {
    numberOfKeys: 2,
    lua: `${HISTORY}${JOB}
      local now, before = history()
      if not isOwn and (holder or before == '' or before ~= ARGV[2]) then return asPrimary(false) end
      local count = subscribers(ARGV[1] .. now)
      local channel = count > 0 and ARGV[1] .. now or holder or ARGV[1] .. before
      if channel == holder then return asPrimary({ now, count }) end
      redis.call('SET', KEYS[1], channel)
      return { now, count }`,
  },
  /** Also takes a key and its entry, or one text that has several of both, each after its length. */
  record: {
    numberOfKeys: 2,
    lua: `${JOB}
      if not isOwn then return asPrimary(false) end
      if ARGV[3] then return redis.call('HSET', KEYS[2], ARGV[2], ARGV[3]) end
      local fields, count, at = {}, 0, 1
      while at <= #ARGV[2] do
        fields[count + 1], fields[count + 2], at = struct.unpack('>I4c0I4c0', ARGV[2], at)
        count = count + 2
      end
      return redis.call('HSET', KEYS[2], unpack(fields))`,
  },
  closeJournal: { numberOfKeys: 2, lua: `${JOB} if isOwn then redis.call('DEL', KEYS[1]) end` },
  deleteJournal: { numberOfKeys: 2, lua: `${UNLESS_HELD} return redis.call('UNLINK', KEYS[1], KEYS[2])` },
};

type Script = keyof typeof SCRIPTS;

/** With what ioredis adds for each script. */
export type Client = Redis &
  Record<Script | `${Script}Buffer`, (...args: (string | number | Buffer)[]) => Promise<unknown>>;
