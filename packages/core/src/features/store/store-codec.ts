import { DagwrightError } from '../../base/dagwright-error.js';
import { isDecoded, loadCodec } from './encoding/codec.js';
import { Unreadable } from './encoding/read-value.js';
import { Unstorable } from './encoding/write-value.js';

/** Keeps what a store keeps, with a version and a checksum. `subject` names the value at the start of an error's message. */
export interface StoreCodec {
  /** Throws NOT_CLONEABLE. */
  encode(value: unknown, subject: string): Uint8Array;
  /** Throws NOT_CLONEABLE for a class that is not registered, VERSION_MISMATCH, or STORE_FAILED. */
  decode(bytes: Uint8Array, subject: string): unknown;
  /** For storable values. Whether two of their parts are one object or two equal ones does not count. */
  areEqual(one: unknown, other: unknown): boolean;
}

export async function createStoreCodec(): Promise<StoreCodec> {
  const codec = await loadCodec();
  return {
    encode(value, subject) {
      try {
        return codec.encode('', value);
      } catch (error) {
        if (!(error instanceof Unstorable)) throw error;
        const message = `${subject} cannot be stored, because of ${error.message}. Use plain data, or registerClass().`;
        throw new DagwrightError('NOT_CLONEABLE', message);
      }
    },
    decode(bytes, subject) {
      const decoded = codec.decode('', bytes);
      if (isDecoded(decoded)) return decoded.value;
      if (decoded instanceof Unreadable) {
        const message = `${subject} holds ${decoded.message}. Import the module that registers the class first.`;
        throw new DagwrightError('NOT_CLONEABLE', message);
      }
      if (decoded === 'damaged') throw new DagwrightError('STORE_FAILED', `${subject} is damaged. Store it again.`);
      throw new DagwrightError('VERSION_MISMATCH', `${subject} was stored by a newer dagwright. Upgrade this one.`);
    },
    areEqual: (one, other) => codec.termsOf(one).term === codec.termsOf(other).term,
  };
}
