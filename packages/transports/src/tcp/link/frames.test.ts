import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameReader, headerOf, Kind, LARGEST_FRAME } from './frames.js';
import { Assembler, framesOf } from './parts.js';

const SETTINGS = { seed: 7700, numRuns: 400 };

const part = fc.oneof(
  { weight: 20, arbitrary: fc.uint8Array({ minLength: 1, maxLength: 40 }).map((bytes) => Buffer.from(bytes)) },
  { weight: 1, arbitrary: fc.integer({ min: -1, max: 1 }).map((extra) => Buffer.alloc(LARGEST_FRAME + extra, 'xyz')) },
);
const messages = fc.array(fc.array(part, { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 5 });
/** Mostly near the start, where headers are dense. */
const position = fc.oneof(fc.nat(200), fc.nat());
const cuts = fc.array(position, { maxLength: 30 });

function write(list: Uint8Array[][]): Buffer {
  const frames = list.flatMap((parts) => [...framesOf(parts)]);
  return Buffer.concat(frames.flatMap(([kind, payload]) => [headerOf(kind, payload), payload]));
}

/** Reads through one buffer that is used again, as a socket's is. */
function read(bytes: Buffer, positions: number[] = []): { found: Buffer[][]; code?: string } {
  const found: Buffer[][] = [];
  const assembler = new Assembler();
  const reader = new FrameReader({
    limit: LARGEST_FRAME,
    placeFor: (kind, length) => (kind === Kind.DATA ? assembler.place(length) : undefined),
    frame(kind, payload) {
      const parts = assembler.take(kind, payload);
      if (parts !== undefined) found.push(parts.map((each) => Buffer.from(each)));
    },
  });
  const ends = [...positions.map((at) => at % (bytes.length + 1)).toSorted((a, b) => a - b), bytes.length];
  try {
    ends.forEach((end, index) => {
      const chunk = Buffer.from(bytes.subarray(ends[index - 1] ?? 0, end));
      reader.push(chunk);
      chunk.fill(0);
    });
    return { found };
  } catch (error) {
    return { found, code: (error as { code?: string }).code ?? String(error) };
  }
}

/** How many of the messages were found, which must be the first ones, unchanged. */
function countWhole(found: Buffer[][], sent: Buffer[][]): number {
  const isSame = (parts: Buffer[], index: number) =>
    parts.length === sent[index].length && parts.every((each, at) => each.equals(sent[index][at]));
  expect(found.every(isSame)).toBe(true);
  return found.length;
}

test('messages arrive whole, however their bytes are cut', () => {
  const property = fc.property(messages, cuts, (sent, positions) => {
    const { found, code } = read(write(sent), positions);
    expect([countWhole(found, sent), code]).toEqual([sent.length, undefined]);
  });
  fc.assert(property, SETTINGS);
});

test('bytes that stop early give the messages before the cut, and no part of another', () => {
  const property = fc.property(messages, cuts, position, (sent, positions, at) => {
    const length = at % write(sent).length;
    const { found, code } = read(write(sent).subarray(0, length), positions);
    const whole = sent.filter((_, index) => write(sent.slice(0, index + 1)).length <= length).length;
    expect([countWhole(found, sent), code]).toEqual([whole, undefined]);
  });
  fc.assert(property, SETTINGS);
});

test('corrupted bytes are refused, and never give a wrong message or a wait', () => {
  const damage = fc.uniqueArray(fc.tuple(position, fc.integer({ min: 1, max: 255 })), { minLength: 1, maxLength: 4 });
  const property = fc.property(messages, cuts, damage, (sent, positions, flips) => {
    const bytes = write(sent);
    for (const [at, bits] of flips) bytes[at % bytes.length] ^= bits;
    fc.pre(!bytes.equals(write(sent)));
    const { found, code } = read(bytes, positions);
    expect(countWhole(found, sent)).toBeLessThan(sent.length);
    expect(code).toMatch(/^(PROTOCOL_ERROR|VERSION_MISMATCH)$/);
  });
  fc.assert(property, SETTINGS);
});

test('sound frames in any order give messages or a typed error', () => {
  const frame = fc.tuple(fc.integer({ min: 4, max: 8 }), fc.array(fc.nat(9), { maxLength: 3 }));
  const property = fc.property(fc.array(frame), (frames) => {
    const payloads = frames.map(([, words]) => new Uint8Array(Uint32Array.from(words).buffer));
    const { code } = read(Buffer.concat(frames.flatMap(([kind], at) => [headerOf(kind, payloads[at]), payloads[at]])));
    expect([undefined, 'PROTOCOL_ERROR']).toContain(code);
  });
  fc.assert(property, SETTINGS);
});

test('a frame of version 2 is read and written as it always was, and one of version 1 is refused', () => {
  expect(read(Buffer.from('4457010503000000c24124352a4fa838616263', 'hex')).code).toBe('VERSION_MISMATCH');
  const fixture = Buffer.from('4457020503000000c241243529f49fd3616263', 'hex');
  expect(read(fixture)).toEqual({ found: [[Buffer.from('abc')]] });
  expect(write([[Buffer.from('abc')]])).toEqual(fixture);
});
