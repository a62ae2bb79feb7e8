import { C_ARITHMETIC, C_FUNCTIONS } from '../program/c-dialect.js';
import { printChunk, type Dialect } from '../program/dialect.js';
import type { Schedule } from '../program/schedule.js';

export const CHUNK_OPERATIONS = 250;
export const BLOCK_ROWS = 32;

export const SIGNATURE = 'int run(void *columns, void *outputs, void *uniforms, size_t start, size_t end)';

/**
 * Portable C. Each chunk loops over one whole block, in memory of its own, so the compiler vectorises it with no checks
 * for overlap and no code for leftover rows.
 */
export function printC(schedule: Schedule): string {
  const { chunks, slots, outputs } = schedule;
  const columns = schedule.columns.length;
  const first = { column: 0, output: columns, store: columns + outputs };
  const dialect: Dialect = {
    ...C_ARITHMETIC,
    element: (area, place) => (area === 'uniform' ? `uniforms[${place}]` : `block[${first[area] + place}][row]`),
  };
  const functions = chunks.map(
    (steps, chunk) => `CHUNK chunk${chunk}(double (*restrict block)[ROWS], const double *restrict uniforms) {
  INDEPENDENT for (int row = 0; row < ROWS; row++) {
${printChunk(schedule, steps, dialect, '    ')}
  }
}`,
  );
  return `#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ROWS ${BLOCK_ROWS}
#define CHUNK __attribute__((noinline)) static void
#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety) unroll(disable)")
#else
#define INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#endif

typedef union { double real; uint64_t bits; } Pun;
#define bits(value) ((Pun){ .real = (value) }.bits)
#define from_bits(value) ((Pun){ .bits = (value) }.real)
${C_FUNCTIONS}

/* A whole block has a constant size, which the compiler copies inline. */
static inline void copy(double *to, const double *from, size_t bytes) {
  if (bytes == ROWS * sizeof(double)) memcpy(to, from, ROWS * sizeof(double));
  else memcpy(to, from, bytes);
}

${functions.join('\n')}

#ifdef _WIN32
__declspec(dllexport)
#endif
int run(const uint64_t *columns, const uint64_t *outputs, const double *uniforms, size_t start, size_t end) {
  void *memory = calloc(${columns + outputs + slots} * ROWS + 8, sizeof(double));
  if (!memory) return 1;
  double (*block)[ROWS] = (void *)(((uintptr_t)memory + 63) & ~(uintptr_t)63);
  for (; start < end; start += ROWS) {
    const size_t bytes = (end - start < ROWS ? end - start : ROWS) * sizeof(double);
    for (int i = 0; i < ${columns}; i++) copy(block[i], (const double *)(uintptr_t)columns[i] + start, bytes);
${chunks.map((_, chunk) => `    chunk${chunk}(block, uniforms);`).join('\n')}
    for (int i = 0; i < ${outputs}; i++) copy((double *)(uintptr_t)outputs[i] + start, block[${columns} + i], bytes);
  }
  free(memory);
  return 0;
}
`;
}
