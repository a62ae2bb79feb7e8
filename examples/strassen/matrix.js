export const sideOf = (matrix) => Math.sqrt(matrix.length);

export const emptyMatrix = (n) => new Float64Array(n * n);

/** Entries from -1 to 1 with no pattern, the same for the same seed. */
export function sampleMatrix(n, seed) {
  return emptyMatrix(n).map((_, index) => (Math.sin(index * 12.9898 + seed * 78.233) * 43_758.5453) % 1);
}

/** The product as its definition reads, to check others against. */
export function plainProduct(a, b) {
  const n = sideOf(a);
  const columns = b.map((_, index) => b[(index % n) * n + Math.floor(index / n)]);
  const product = new Float64Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let sum = 0;
      for (let k = 0; k < n; k++) sum += a[i * n + k] * columns[j * n + k];
      product[i * n + j] = sum;
    }
  }
  return product;
}

export function largestDifference(a, b) {
  if (a.length !== b.length) return Infinity;
  return a.reduce((largest, entry, index) => Math.max(largest, Math.abs(entry - b[index])), 0);
}
