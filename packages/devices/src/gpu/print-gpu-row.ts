import type { Dialect } from '../listing/dialect.js';
import type { Listing } from '../listing/listing.js';
import { printRow } from '../listing/print-row.js';

/**
 * The statements of a GPU's kernel, which has `row` of `rows`, and buffers of `columns`, `uniforms` and `outputs`. The
 * tapes follow the outputs. `asIndex` turns a floating-point expression into an index.
 */
export function printGpuRow(listing: Listing, dialect: Dialect, asIndex: (expression: string) => string): string {
  const { lines, varies, places, constants, outputs } = listing;
  return printRow(lines, dialect, {
    read(line) {
      if (!listing.isGiven(line)) return undefined;
      if (varies[line]) return `columns[${places[line]} * rows + row]`;
      const constant = constants[places[line]];
      return (constant === undefined ? undefined : dialect.literal(constant)) ?? `uniforms[${places[line]}]`;
    },
    output: (place) => `outputs[${place} * rows + row]`,
    tape: (first, at) => `outputs[(${outputs + first} + ${asIndex(at)}) * rows + row]`,
  }).statements;
}
