// A matrix is a square Float64Array, row by row.
import { task } from 'dagwright';
import { emptyMatrix, sideOf } from './matrix.js';

/** One quarter of a matrix. That of an odd side is padded with zeros. */
export const slice = task({
  name: 'slice',
  pure: true,
  run(matrix, row, column) {
    const n = sideOf(matrix);
    const half = Math.ceil(n / 2);
    const quarter = emptyMatrix(half);
    const width = Math.min(half, n - column * half);
    for (let i = 0; i < half && row * half + i < n; i++) {
      const start = (row * half + i) * n + column * half;
      quarter.set(matrix.subarray(start, start + width), i * half);
    }
    return quarter;
  },
});

/** The matrix of side n that has these quarters, without their padding. */
export const assemble = task({
  name: 'assemble',
  pure: true,
  run(quarters, n) {
    const half = Math.ceil(n / 2);
    const matrix = emptyMatrix(n);
    for (let i = 0; i < n; i++) {
      const [left, right] = i < half ? quarters : quarters.slice(2);
      const start = (i % half) * half;
      matrix.set(left.subarray(start, start + half), i * n);
      matrix.set(right.subarray(start, start + n - half), i * n + half);
    }
    return matrix;
  },
});

export const add = task({ name: 'add', pure: true, run: (a, b) => combine(a, b, 1) });

export const subtract = task({ name: 'subtract', pure: true, run: (a, b) => combine(a, b, -1) });

export const multiply = task({
  name: 'multiply',
  pure: true,
  run(a, b) {
    const n = sideOf(a);
    const product = emptyMatrix(n);
    // In this order the inner loop reads and writes along rows.
    for (let row = 0; row < n * n; row += n) {
      for (let k = 0; k < n; k++) {
        const factor = a[row + k];
        for (let j = 0; j < n; j++) product[row + j] += factor * b[k * n + j];
      }
    }
    return product;
  },
});

function combine(a, b, sign) {
  const result = emptyMatrix(sideOf(a));
  for (let i = 0; i < result.length; i++) result[i] = a[i] + sign * b[i];
  return result;
}
