import { threads } from 'dagwright/transports';

/** `threads()`, with or without its regions. It counts those that were opened, and the batches that it was sent. */
export function openPool({ hasRegions = true, ...options }) {
  const inner = threads(options);
  const { regionScheduler: scheduler } = inner;
  const pool = {
    regions: 0,
    batches: 0,
    start: (host) => inner.start(host),
    send(worker, message) {
      if (message.type === 'batch') pool.batches++;
      inner.send(worker, message);
    },
    forgetValues: (keys) => inner.forgetValues(keys),
    close: () => inner.close(),
  };
  const regionScheduler = {
    trivialTask: scheduler.trivialTask,
    get hasRoom() {
      return scheduler.hasRoom;
    },
    open: (source) => (pool.regions++, scheduler.open(source)),
  };
  return hasRegions ? Object.assign(pool, { regionScheduler }) : pool;
}
