import { GROUP_ROWS, type Job } from 'dagwright/core';
import type { Routine } from '../functions/routines.js';
import { C, C_PRIMITIVES, parametersOf, printForm, printIsCommon, printRandom } from '../listing/c-dialect.js';
import type { Listing } from '../listing/listing.js';
import { printChunk, type Element } from '../listing/print-chunk.js';
import type { Schedule } from '../listing/schedule.js';

export const CHUNK_OPERATIONS = 250;
export const BLOCK_ROWS = 32;

export const SIGNATURE = 'int run(void *columns, void *outputs, void *uniforms, size_t start, size_t end, int reduce)';

const PRELUDE = `#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ROWS ${BLOCK_ROWS}
#define GROUP ${GROUP_ROWS}
#define STAGE __attribute__((noinline, unused)) static void
#define INLINE __attribute__((always_inline)) static inline
#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety) unroll(disable)")
#else
#define INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#endif
#define EACH_ROW INDEPENDENT for (int row = 0; row < ROWS; row++)

typedef uint32_t u32;
typedef uint64_t u64;
typedef union { double real; u64 bits; } Pun;
#define bits(value) ((Pun){ .real = (value) }.bits)
#define from_bits(value) ((Pun){ .bits = (value) }.real)
${C_PRIMITIVES}

/* A whole block has a constant size, which the compiler copies inline. */
static inline void copy(double *to, const double *from, size_t rows) {
  if (rows == ROWS) memcpy(to, from, ROWS * sizeof(double));
  else memcpy(to, from, rows * sizeof(double));
}
/* Spare rows repeat the last, so that they keep no loop going. */
static inline void fill(double *to, const double *from, size_t rows) {
  copy(to, from, rows);
  for (size_t row = rows; row < ROWS; row++) to[row] = from[rows - 1];
}`;

const LOOPS = `static inline int any(const double *a) {
  u64 all = 0;
  for (int row = 0; row < ROWS; row++) all |= bits(a[row]);
  return all != 0;
}
STAGE block_record(double *tape, const double *at, const double *value) {
  EACH_ROW tape[(int)at[row] * ROWS + row] = value[row];
}
STAGE block_replay(const double *tape, const double *at, double *result) {
  EACH_ROW result[row] = tape[(int)at[row] * ROWS + row];
}`;

const COMBINED = { sum: 'a + b', min: 'least(a, b)', max: 'greatest(a, b)' };

/**
 * Portable C. Each chunk loops over one whole block, in memory of its own, so the compiler vectorises it with no checks
 * for overlap and no code for leftover rows.
 */
export function printC(listing: Listing, schedule: Schedule, reduce: Job['reduce']): string {
  const { outputs } = listing;
  const columns = listing.columns.length;
  const first = { column: 0, output: columns, store: columns + outputs };
  const element: Element = (area, place) =>
    area === 'uniform' ? `uniforms[${place}]` : `block[${first[area] + place}][row]`;
  const functions = [
    ...(schedule.stages.some(({ kind }) => kind === 'while') ? [LOOPS] : []),
    ...(listing.hasRandom ? [printRandom('INLINE'), printBlockRandom()] : []),
    ...Array.from(listing.routines, printRoutine),
    printTotal(reduce),
    ...schedule.chunks.map(
      (steps, chunk) => `STAGE chunk${chunk}(double (*restrict block)[ROWS], const double *restrict uniforms) {
  EACH_ROW {
${printChunk(listing, steps, C, element)}
  }
}`,
    ),
  ];
  const blocks = columns + outputs + schedule.slots;
  return `${PRELUDE}

${functions.join('\n')}

#ifdef _WIN32
__declspec(dllexport)
#endif
int run(const u64 *columns, const u64 *outputs, const double *uniforms, size_t start, size_t end, int reduce) {
  void *memory = malloc(((size_t)${blocks} * ROWS + (reduce ? ${outputs} : 0) * (GROUP + 8) + 8) * sizeof(double));
  if (!memory) return 1;
  double (*block)[ROWS] = (void *)(((uintptr_t)memory + 63) & ~(uintptr_t)63);
  double (*group)[GROUP + 8] = (void *)block[${blocks}];
  for (size_t at = start; at < end; at += ROWS) {
    const size_t rows = end - at < ROWS ? end - at : ROWS, done = at - start;
    for (int i = 0; i < ${columns}; i++) fill(block[i], (const double *)(uintptr_t)columns[i] + at, rows);
${printStages(schedule, (slot) => `block[${first.store + slot}]`)}
    for (int i = 0; i < ${outputs}; i++) {
      double *output = (double *)(uintptr_t)outputs[i];
      copy(reduce ? group[i] + done % GROUP : output + at, block[${columns} + i], rows);
      if (reduce && done % GROUP == GROUP - ROWS) output[done / GROUP] = total(group[i]);
    }
  }
  free(memory);
  return 0;
}
`;
}

function printStages({ stages }: Schedule, slotOf: (slot: number) => string): string {
  let indent = '    ';
  const statements = stages.map((stage) => {
    if (stage.kind === 'chunk') return `${indent}chunk${stage.chunk}(block, uniforms);`;
    if (stage.kind === 'call') return `${indent}block_${stage.callee}(${stage.slots.map(slotOf).join(', ')});`;
    if (stage.kind === 'end') return `${(indent = indent.slice(2))}}`;
    return `${(indent += '  ').slice(2)}while (any(${slotOf(stage.slot)})) {`;
  });
  return statements.join('\n');
}

function printRoutine(routine: Routine): string {
  const { name, common } = routine;
  const names = parametersOf(routine);
  const loop = (form: string): string =>
    `EACH_ROW result[row] = ${form}_${name}(${names.map((operand) => `${operand}[row]`).join(', ')});`;
  const shortCut =
    common &&
    `  int64_t all = 1;
  for (int row = 0; row < ROWS; row++) all &= ${printIsCommon(common, 'a[row]')};
  if (all) {
    ${loop('common')}
    return;
  }
`;
  return `${common ? `${printForm('INLINE', routine, 'common')}\n` : ''}${printForm('INLINE', routine, 'complete')}
STAGE block_${name}(${names.map((operand) => `const double *${operand}, `).join('')}double *result) {
${shortCut ?? ''}  ${loop('complete')}
}`;
}

function printBlockRandom(): string {
  return `STAGE block_random(const double *a, const double *b, double *result) {
  EACH_ROW result[row] = row_random(a[row], b[row]);
}`;
}

function printTotal(reduce: Job['reduce']): string {
  if (reduce === undefined) return '#define total(group) 0';
  const halvings = Array.from({ length: Math.log2(GROUP_ROWS) }, (_, level) => GROUP_ROWS >> (level + 1)).map(
    (half) => `  for (int i = 0; i < ${half}; i++) group[i] = combine(group[i], group[i + ${half}]);`,
  );
  return `INLINE double combine(double a, double b) {
  return ${COMBINED[reduce]};
}
static double total(double *group) {
${halvings.join('\n')}
  return group[0];
}`;
}
