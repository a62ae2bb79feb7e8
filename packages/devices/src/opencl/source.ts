import { GROUP_ROWS } from 'dagwright/core';
import type { Routine } from '../functions/routines.js';
import { printGpuRow } from '../gpu/print-gpu-row.js';
import { FAN_IN, printCombined, REDUCTIONS } from '../gpu/reduction.js';
import { C, C_PRIMITIVES, parametersOf, printForm, printIsCommon, printRandom } from '../listing/c-dialect.js';
import type { Listing } from '../listing/listing.js';

const PRELUDE = `#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#pragma OPENCL FP_CONTRACT OFF

#define bits as_ulong
#define from_bits as_double
typedef uint u32;
typedef ulong u64;
${C_PRIMITIVES}`;

const COMBINED = printCombined(
  (at) => `rows[row + ${at} * left]`,
  (a, b) => `combine(how, ${a}, ${b})`,
);

/** `write_ranges` has a work item for each row, and `reduce` a work group of any size for each group of rows. */
export const HELPERS = `${PRELUDE}

__kernel void write_ranges(__global double *columns, __global const double *places_and_starts, const uint ranges,
                           const uint rows) {
  const size_t row = get_global_id(0);
  for (uint at = 0; at < ranges && row < rows; at++)
    columns[(size_t)places_and_starts[2 * at] * rows + row] = places_and_starts[2 * at + 1] + row;
}

static double combine(uint how, double a, double b) {
  return how == ${REDUCTIONS.indexOf('sum')} ? a + b : how == ${REDUCTIONS.indexOf('min')} ? least(a, b) : greatest(a, b);
}

__kernel void reduce(__global double *outputs, __global double *totals, const uint how) {
  __global double *rows = outputs + get_group_id(0) * ${GROUP_ROWS};
  for (uint left = ${GROUP_ROWS / FAN_IN}; left > 0; left /= ${FAN_IN}) {
    for (uint row = get_local_id(0); row < left; row += get_local_size(0)) rows[row] = ${COMBINED};
    barrier(CLK_GLOBAL_MEM_FENCE);
  }
  if (get_local_id(0) == 0) totals[get_group_id(0)] = rows[0];
}
`;

export function printOpenCl(listing: Listing): string {
  const functions = [
    ...Array.from(listing.routines, printRoutine),
    ...(listing.hasRandom ? [printRandom('static')] : []),
  ];
  return `${PRELUDE}
${functions.join('\n')}

__kernel void run(__global const double *restrict columns, __global const double *restrict uniforms,
                  __global double *restrict outputs, const uint count) {
  const size_t rows = count, row = get_global_id(0);
  if (row >= rows) return;
${printGpuRow(listing, C, (at) => `(size_t)${at}`)}
}
`;
}

function printRoutine(routine: Routine): string {
  const { name, common } = routine;
  const names = parametersOf(routine);
  const call = (form: string): string => `${form}_${name}(${names.join(', ')})`;
  return `${printForm(common ? '__attribute__((noinline)) static' : 'static', routine, 'complete')}
${common ? printForm('static', routine, 'common') : ''}
static double row_${name}(${names.map((operand) => `double ${operand}`).join(', ')}) {
  return ${common ? `${printIsCommon(common, 'a')} ? ${call('common')} : ` : ''}${call('complete')};
}`;
}
