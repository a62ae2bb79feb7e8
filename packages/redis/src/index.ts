// What the plugins that use Redis share. They import it as `#redis`, which nothing outside dagwright can.
export { connect, disconnect } from './client.js';
export { Connection } from './connection.js';
export { Deadline, inTime } from './deadline.js';
export { isFinal, isFull, isTemporary } from './errors.js';
export { HISTORY } from './history.js';
export { loadBullmq } from './peers.js';
export { RedisServer, type ClientOptions } from './redis-server.js';
export { journalKeysOf, storeRootOf, type JournalKeys } from './store-keys.js';
export { asBuffer, LARGEST_VALUE } from './values.js';
