import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Shape } from '../../plugins/device.js';
import { columnsOf, mapShape } from './shape.js';
import type { Reduction } from './signature.js';
import { Totals } from './totals.js';

/** Where rows go: to a column for each number of their shape, or to its total. */
export class Output {
  readonly reduction: Reduction | undefined;
  /** One of these two, once the shape is known. */
  readonly columns: Float64Array[] = [];
  totals: Totals | undefined;
  width = 0;
  readonly #rows: number;
  #first: { readonly shape: Shape; readonly device: string } | undefined;

  constructor(rows: number, reduction?: Reduction) {
    this.#rows = rows;
    this.reduction = reduction;
  }

  /** Once all rows have come. */
  get value(): unknown {
    return mapShape(this.#first!.shape, (column) => this.totals?.of(column) ?? this.columns[column]);
  }

  /** Before rows of this shape come from a device. */
  expect(shape: Shape, device: string): void {
    const first = this.#first;
    if (first !== undefined) {
      if (first.shape === shape || JSON.stringify(first.shape) === JSON.stringify(shape)) return;
      throw new DagwrightError(
        'PLUGIN_FAULT',
        `Devices ${quote(first.device)} and ${quote(device)} disagree on the shape of the result. Try checkDevice() on them.`,
      );
    }
    this.width = columnsOf(shape).length;
    if (this.reduction !== undefined) this.totals = new Totals(this.reduction, this.width, this.#rows);
    else while (this.columns.length < this.width) this.columns.push(allocate(this.#rows));
    this.#first = { shape, device };
  }

  /** Takes the rows from `start` on, and may write over them. */
  write(columns: readonly Float64Array[], start: number): void {
    if (this.totals !== undefined) this.totals.addRows(columns, start);
    else columns.forEach((rows, column) => this.columns[column].set(rows, start));
  }
}

function allocate(rows: number): Float64Array {
  try {
    return new Float64Array(rows);
  } catch (cause) {
    const message = `There is no memory for a column of ${rows} rows. Pass "reduce", or map fewer rows at a time.`;
    throw new DagwrightError('LIMIT_EXCEEDED', message, { cause });
  }
}
