import { countOperations } from '../functions/routines.js';
import { Real, STANDS_FOR } from '../real/real.js';
import { record, type Formula } from './trace-task.js';

/** The lengths that are tried in turn for an array whose length the task asks for. */
const LENGTHS = [2, 4, 16];

/**
 * A task's operations and the bytes of its result, before any argument is known. It is traced on stand-ins, each of
 * which is a Real, a record or an array, according to what the task does with it.
 */
export function estimate(formula: Formula): { effort: number; size: number } {
  for (const length of LENGTHS) {
    const inputs = new Set<Real>();
    const args = Array.from({ length: formula.length || length }, () => standIn(inputs, length));
    try {
      const program = record(formula, args, inputs);
      return { effort: countOperations(program), size: program.outputs.length * Float64Array.BYTES_PER_ELEMENT };
    } catch {
      // A true fault in the task is reported when it is traced on real arguments.
    }
  }
  return { effort: 1, size: Float64Array.BYTES_PER_ELEMENT };
}

/** A field may be named like a method (`box.min`), so a member is a stand-in too, and is the method if it is called. */
function standIn(inputs: Set<Real>, length: number, call?: (args: unknown[]) => unknown): unknown {
  const real = new Real('input', [], inputs.size);
  inputs.add(real);
  const members = new Map<string | symbol, unknown>();
  const member = (key: string | symbol): unknown => {
    if (!members.has(key))
      members.set(
        key,
        standIn(inputs, length, (args) => callMethod(key, args)),
      );
    return members.get(key);
  };
  const callMethod = (key: string | symbol, args: unknown[]): unknown => {
    const receiver = key in Real.prototype ? real : Array.from({ length }, (_, index) => member(String(index)));
    return Reflect.apply(Reflect.get(receiver, key) as Formula, receiver, args);
  };
  return new Proxy(() => {}, {
    get: (_, key) => (key === STANDS_FOR ? real : key === 'length' ? length : member(key)),
    has: (_, key) => key === STANDS_FOR,
    apply: (_, __, args) => call?.(args),
  });
}
