import { DagwrightError, quote, rules, suggest, type RedisConnection, type Rule } from 'dagwright/core';

const rule = (expected: string, accepts: Rule['accepts']): Rule => ({ expected, accepts });
const isPlain = (value: unknown): value is Record<string, unknown> =>
  rules.object.accepts(value) && !Array.isArray(value);
const text = rule('a string', (value) => typeof value === 'string');
const port = rule('a port, from 1 to 65535', (value) => /^[1-9]\d*$/.test(String(value)) && Number(value) < 65536);
const tls = rule("an object with the options of Node's tls.connect", (value) => isPlain(value) || value === true);
const isNode = (node: unknown): boolean =>
  isPlain(node) && rules.name.accepts(node.host ?? 'localhost') && port.accepts(node.port ?? 1);
const nodes = rule(
  'a list of one or more { host, port }',
  (value) => Array.isArray(value) && value.length > 0 && value.every(isNode),
);

const USED: Readonly<Record<string, Rule>> = {
  host: rules.name,
  port,
  path: rules.name,
  family: rule('0, 4 or 6', (value) => value === 0 || value === 4 || value === 6),
  db: rule(rules.count.expected, (value) => /^\d+$/.test(String(value))),
  username: text,
  password: text,
  tls,
  sentinels: nodes,
  name: rules.name,
  sentinelUsername: text,
  sentinelPassword: text,
  sentinelTLS: tls,
  enableTLSForSentinelMode: rules.boolean,
  updateSentinels: rules.boolean,
  cluster: nodes,
  natMap: rule(
    'a function, or an object whose values are { host, port }',
    (value) => typeof value === 'function' || (isPlain(value) && Object.values(value).every(isNode)),
  ),
  connectTimeout: rules.milliseconds,
  keepAlive: rules.milliseconds,
  noDelay: rules.boolean,
  connectionName: text,
  disableClientInfo: rules.boolean,
  clientInfoTag: text,
  protocol: rule('2 or 3', (value) => value === 2 || value === 3),
  maintNotifications: text,
  maintEndpointType: text,
};

/** When to connect and to try again, which each plugin decides. They pass, so that one object can serve BullMQ too. */
const UNUSED = `autoPipeliningIgnoredCommands autoResendUnfulfilledCommands autoResubscribe blockingTimeout
  blockingTimeoutGrace disconnectTimeout enableAutoPipelining enableOfflineQueue enableReadyCheck failoverDetector
  himportFieldsets lazyConnect maintRelaxedCommandTimeout maintRelaxedSocketTimeout maxLoadingRetryTime
  maxRetriesPerRequest preferredSlaves reconnectOnError retryStrategy scripts sentinelCommandTimeout
  sentinelMaxConnections sentinelReconnectStrategy sentinelRetryStrategy showFriendlyErrorStack
  skipVersionCheck`.split(/\s+/);

const CUTS_WAITS = 'it would cut long waits and large values short. Use "timeout" or "lease"';
const CHANGES_REPLIES = 'it changes what replies look like. Leave it out';
const NEEDS_PRIMARY = 'it writes, so it needs the primary. Leave it out';

/** Why each cannot work, and the value that does no harm, if that is not a falsy one. */
const REFUSED: Readonly<Record<string, readonly [reason: string, harmless?: string]>> = {
  keyPrefix: ['scripts would not see it. Use "prefix"'],
  commandTimeout: [CUTS_WAITS],
  socketTimeout: [CUTS_WAITS],
  stringNumbers: [CHANGES_REPLIES],
  replyMapping: [CHANGES_REPLIES, 'legacy'],
  monitor: [CHANGES_REPLIES],
  readOnly: [NEEDS_PRIMARY],
  role: [NEEDS_PRIMARY, 'master'],
  Connector: ['it finds the primary by itself. Use "sentinels", "cluster" or "natMap"'],
};

/** Returns the options that are used. Unlike `checkOptions`, it never quotes a value, which may be a secret. */
export function checkConnection(owner: string, connection: unknown): RedisConnection {
  const refuse = (problem: string): never => {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} ${problem}`);
  };
  if (!isPlain(connection) || typeof connection.duplicate === 'function') {
    return refuse('needs "connection" to be the options of ioredis, such as { host, port }, not a client or a URL.');
  }
  const used: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(connection)) {
    if (value === undefined || value === null || UNUSED.includes(name)) continue;
    const option = quote(`connection.${name}`);
    if (Object.hasOwn(REFUSED, name)) {
      const [reason, harmless] = REFUSED[name];
      if (value && value !== harmless) refuse(`cannot take ${option}, because ${reason}.`);
    } else if (!Object.hasOwn(USED, name)) {
      const names = Object.keys(USED);
      refuse(`has no option ${option}.${suggest(name, names) || ` The options are ${names.join(', ')}.`}`);
    } else if (USED[name].accepts(value)) {
      used[name] = USED[name] === tls && value === true ? {} : value;
    } else if (value !== false) {
      refuse(`needs ${option} to be ${USED[name].expected}.`);
    }
  }
  if ('sentinels' in used && !('name' in used))
    refuse('needs "connection.name": what the Sentinels call the primary, such as "mymaster".');
  return used;
}
