// What every contestant calls. It imports nothing, so that no peer's thread loads dagwright.

const MODULUS = 1_000_003;

/** A fixed amount of arithmetic, so that a thread which is held up does not get through it any sooner. */
function churn(steps, seed) {
  let state = seed;
  for (let step = 0; step < steps; step++) state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
  return (state >>> 0) % MODULUS;
}

/** A wrong or missing argument changes every value after it. */
function seedOf(numberOf, a, b, c) {
  if (Array.isArray(a)) return a.reduce((sum, value) => (sum + numberOf(value)) % MODULUS, 1);
  return (
    1 +
    (a === undefined ? 0 : numberOf(a)) +
    (b === undefined ? 0 : 2 * numberOf(b)) +
    (c === undefined ? 0 : 3 * numberOf(c))
  );
}

const ofNumber = (value) => value;
const ofObject = ({ value, tags }) => value + tags.length;
const ofString = (text) => text.length + text.charCodeAt(text.length - 1);

/** Each takes the steps to do, and then up to three values or one list. */
export const calls = {
  numbers: (steps, a, b, c) => churn(steps, seedOf(ofNumber, a, b, c)),
  objects: (steps, a, b, c) => {
    const value = churn(steps, seedOf(ofObject, a, b, c));
    return { value, share: value / MODULUS, tags: ['small', value % 2 === 0 ? 'even' : 'odd'] };
  },
  strings: (steps, a, b, c) => `the value that came out is ${churn(steps, seedOf(ofString, a, b, c))}`,
};

/** For the pools: one call, or one for each item of a chunk. */
export default function serve({ values, args, chunk }) {
  return chunk === undefined ? calls[values](...args) : chunk.map((steps) => calls.numbers(steps));
}
