import { task } from 'dagwright';
import { registerClass } from 'dagwright/transports';

const TABLE = { xs: new Float64Array(10_000).fill(1), ys: new Float64Array(10_000).fill(2) };
export const table = task({ name: 'table', pure: true, run: () => TABLE });
export const tableLengths = task({ name: 'tableLengths', run: () => [TABLE.xs.length, TABLE.ys.length] });

const heap = new Uint8Array(new WebAssembly.Memory({ initial: 2 }).buffer);
const record = { bytes: undefined };

/** As a codec in WebAssembly does, it writes each result over the last. */
function overwrite(form, n) {
  record.bytes = heap.subarray(0, form === 'large' ? 70_000 : 16).fill(n);
  return form === 'map' ? new Map([['bytes', record.bytes]]) : record;
}
export const reusing = task({ name: 'reusing', pure: true, move: false, run: overwrite });
export const reusingLater = task({ name: 'reusingLater', move: false, run: async (form, n) => overwrite(form, n) });
export const reusingUnsaid = task({ name: 'reusingUnsaid', pure: true, run: overwrite });

export const byteOf = (value) => (value instanceof Map ? value.get('bytes') : value.bytes).at(-1);
export const readBoth = task({ name: 'readBoth', pure: true, run: (a, b) => [byteOf(a), byteOf(b)] });

let arrivals = 0;
export class Counted {
  constructor(text) {
    this.text = text;
  }
}
registerClass(Counted, { encode: ({ text }) => text, decode: (text) => (arrivals++, new Counted(text)) });

export const countArrivals = task({ name: 'countArrivals', run: () => arrivals });
export const lengthOf = task({ name: 'lengthOf', run: (value, n) => (value.text ?? value).length + n });
/** A `concurrency` keeps it out of regions. */
export const lengthInBatches = task({ name: 'lengthInBatches', concurrency: 8, run: lengthOf.run });
export const passOn = task({ name: 'passOn', move: true, run: (value) => value });

export const multiply = task({ name: 'multiply', run: (a, b = 2) => a * b });
export const picky = task({
  name: 'picky',
  retries: 1,
  run(n) {
    if (n % 100 === 7 || (n % 50 === 1 && this.attempt === 1)) throw Object.assign(new RangeError(`Not ${n}`), { n });
    return `${this.node} ${this.attempt}`;
  },
});
export const bump = task({ name: 'bump', run: ({ counter }, other = counter) => [++counter.n, other.n] });
export const asking = task({
  name: 'asking',
  run(n) {
    return this.ask(n);
  },
});
export const sizeOfGroup = task({
  name: 'sizeOfGroup',
  group: { size: 4, wait: 60_000 },
  run: (calls) => calls.map(() => calls.length),
});

export const tangled = task({
  name: 'tangled',
  move: false,
  run(length) {
    const row = { bytes: Buffer.from('row') };
    const rows = Array.from({ length }, () => row);
    const numbers = Object.assign(Array.from(rows.keys()), { unit: 'm' });
    return { set: new Set([row]), map: new Map([[row, 1]]), rows: Object.assign(rows, { last: row }), numbers };
  },
});

export const announce = task({
  name: 'announce',
  pure: true,
  run() {
    this.report('here');
    return new Float64Array(5000);
  },
});
export const linger = task({
  name: 'linger',
  pure: true,
  timeout: 200,
  run: (_, milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds),
});
