// What the plugins that use Redis share. They import it as `#redis`, which nothing outside dagwright can.
export { connect, createClient, disconnect, isFinal, loadRedis } from './client.js';
export { Deadline, inTime } from './deadline.js';
