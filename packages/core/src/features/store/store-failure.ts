import { DagwrightError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';

const NO_ROOM = /ENOSPC|EDQUOT|EFBIG|\bOOM\b/;

/** @param action What the store was asked for, as it reads after "could not". */
export function storeFailure(action: string, cause: unknown): DagwrightError {
  if (cause instanceof DagwrightError) return cause;
  const reason = describe(cause);
  const remedy = NO_ROOM.test(reason)
    ? 'It is full, and what it holds is unharmed. Make room, and run again.'
    : 'Check that it can be reached and written to, and run again.';
  return new DagwrightError('STORE_FAILED', `The store could not ${action} (${reason}). ${remedy}`, { cause });
}
