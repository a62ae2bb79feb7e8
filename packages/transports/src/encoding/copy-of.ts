import type { Codec } from './codec.js';
import { CompactValues, LARGEST_COMPACT, REFUSED } from './compact-values.js';
import { packForPort, unpackValue } from './pack-message.js';

let scratch: CompactValues | undefined;

/** A copy of a small plain object, or undefined for any other. */
export function quickCopyOf(value: object): unknown {
  scratch ??= new CompactValues(new ArrayBuffer(2 * LARGEST_COMPACT));
  return scratch.write(value, 0) === REFUSED ? undefined : scratch.read(0);
}

/** The object as another thread would get it. Throws if it cannot be sent. */
export function copyOf(value: object, codec: Codec | undefined): unknown {
  const quick = codec === undefined ? quickCopyOf(value) : undefined;
  if (quick !== undefined) return quick;
  const [packed, transfer] = packForPort(value, { codec });
  return unpackValue(structuredClone(packed, { transfer }), codec);
}
