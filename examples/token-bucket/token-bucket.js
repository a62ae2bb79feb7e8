import { memoryTracker } from 'dagwright/trackers';

/**
 * A tracker under which each call with a cost also takes a token from its tenant's bucket. A bucket holds `burst`
 * tokens, and gains one every `every` milliseconds.
 * @returns {import('dagwright/plugin-kit').ResourceTracker}
 */
export function tokenBucket({ burst, every }) {
  const tracker = memoryTracker();
  const [claim, available, watch] = ['request', 'available', 'watch'].map((name) => tracker[name].bind(tracker));
  const listeners = new Set();
  const buckets = new Map(); // only those that are not full, so an idle tenant costs nothing

  function refill(tenant, bucket) {
    if (++bucket.tokens === burst) buckets.delete(tenant);
    else setTimeout(refill, every, tenant, bucket).unref();
    for (const machine of bucket.refused.splice(0)) for (const listener of listeners) listener(machine);
  }

  // With its `request` replaced, the tracker no longer says `reusableClaims`, so it is asked for every call.
  tracker.request = (machine, cost, { run: { tenant } }) => {
    const bucket = buckets.get(tenant) ?? { tokens: burst, refused: [] };
    if (bucket.tokens === 0 && !bucket.refused.includes(machine)) bucket.refused.push(machine);
    const granted = bucket.tokens > 0 ? claim(machine, cost) : undefined;
    if (granted !== undefined && bucket.tokens-- === burst) {
      buckets.set(tenant, bucket);
      setTimeout(refill, every, tenant, bucket).unref();
    }
    return granted;
  };
  // An engine takes it for a fault if a tracker refuses for seconds what it says is available.
  tracker.available = (machine) =>
    [...buckets.values()].some(({ refused }) => refused.includes(machine)) ? {} : available(machine);
  tracker.watch = (listener) => {
    const stop = watch(listener);
    listeners.add(listener);
    return () => (stop(), listeners.delete(listener));
  };
  return tracker;
}
