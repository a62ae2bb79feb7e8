/*
 * Threefry-2x32 with 20 rounds, from Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3" (2011).
 * It only adds, rotates and xors 32 bits, which every device can do. Key and counter are the bits of two doubles, the
 * high word first. The first 52 bits of the result, and a half, count a uniform number in steps of 2⁻⁵².
 */

/** How one back end computes with 32 bits. */
export interface WordArithmetic<Word> {
  constant(value: number): Word;
  add(a: Word, b: Word): Word;
  xor(a: Word, b: Word): Word;
  rotateLeft(a: Word, bits: number): Word;
}

export type Words<Word> = readonly [high: Word, low: Word];

const ROUNDS = 20;
const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const PARITY = 0x1bd11bda;

export function threefry<Word>(words: WordArithmetic<Word>, key: Words<Word>, counter: Words<Word>): Words<Word> {
  const keys = [...key, words.xor(words.xor(key[0], key[1]), words.constant(PARITY))];
  let [a, b] = [words.add(counter[0], key[0]), words.add(counter[1], key[1])];
  for (let round = 1; round <= ROUNDS; round++) {
    a = words.add(a, b);
    b = words.xor(words.rotateLeft(b, ROTATIONS[(round - 1) % 8]), a);
    if (round % 4 !== 0) continue;
    const turn = round / 4;
    a = words.add(a, keys[turn % 3]);
    b = words.add(b, words.add(keys[(turn + 1) % 3], words.constant(turn)));
  }
  return [a, b];
}

export const INTEGERS: WordArithmetic<number> = {
  constant: (value) => value,
  add: (a, b) => (a + b) | 0,
  xor: (a, b) => a ^ b,
  rotateLeft: (a, bits) => (a << bits) | (a >>> (32 - bits)),
};
