import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Pipe, type Header, type JobLabel } from './pipe.js';

const MEBIBYTE = 2 ** 20;
const JOB: JobLabel = { worker: 'a/1', batch: 1, tasks: 'add' };

/** Two pipes, and the letters on their way between them. */
function connect() {
  const underway: { to: Pipe; header: Header; bytes: Uint8Array; job: JobLabel | undefined }[] = [];
  const delivered: Uint8Array[][][] = [[], []];
  const pipes: Pipe[] = [0, 1].map(
    (side) =>
      new Pipe(`side${side}`, 1, {
        post: async (header, bytes, job) => underway.push({ to: pipes[1 - side], header, bytes, job }) > 0,
        deliver: (parts) => delivered[side].push(parts),
      }),
  );
  const carry = ({ to, header, bytes }: (typeof underway)[number]) => to.receive(header, bytes);
  return { pipes, underway, delivered, carry };
}

const isSame = (a: Uint8Array[], b: Uint8Array[]) =>
  a.length === b.length && a.every((part, index) => Buffer.compare(part, b[index]) === 0);

test('messages arrive once, whole and in order, though letters are lost, repeated and overtaken', async () => {
  const size = fc.oneof(
    { weight: 6, arbitrary: fc.nat(100) },
    fc.constantFrom(32_768, 32_769, MEBIBYTE / 2, MEBIBYTE + 1),
  );
  const step = fc.oneof(
    fc.record({ side: fc.nat(1), sizes: fc.array(size, { maxLength: 2 }), first: size, isJob: fc.boolean() }),
    fc.record({ fate: fc.constantFrom('arrive', 'vanish', 'double'), pick: fc.nat() }),
    fc.record({ restart: fc.nat(1) }),
  );
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
    const { pipes, underway, delivered, carry } = connect();
    const sent: Uint8Array[][][] = [[], []];
    for (const [at, next] of steps.entries()) {
      if ('side' in next) {
        const parts = [next.first + 1, ...next.sizes].map((length, part) => Buffer.alloc(length, `${at}.${part};;`));
        sent[1 - next.side].push(parts);
        pipes[next.side].send(parts, next.isJob ? JOB : undefined);
      } else if ('restart' in next) {
        pipes[next.restart].repeat();
      } else if (underway.length > 0) {
        const letter = underway[next.pick % underway.length];
        if (next.fate !== 'double') underway.splice(underway.indexOf(letter), 1);
        if (next.fate !== 'vanish') carry(letter);
      }
    }
    for (let beat = 0; beat < 20; beat++) {
      while (underway.length > 0) carry(underway.shift()!);
      await Promise.resolve();
      for (const pipe of pipes) pipe.beat();
    }
    for (const side of [0, 1]) {
      expect(delivered[side].map((parts, index) => isSame(parts, sent[side][index]))).toEqual(
        sent[side].map(() => true),
      );
      expect(pipes[side].backlog).toBe(0);
    }
  });
  await fc.assert(property, { seed: 6, numRuns: 100 });
});

test('only a part of a large value is on its way at a time, and none of it is in its job', () => {
  const { pipes, underway, delivered, carry } = connect();
  const parts = [Buffer.from('envelope'), Buffer.alloc(50 * MEBIBYTE, 'abc')];
  pipes[0].send(parts, JOB);
  const jobs: number[] = [];
  while (underway.length > 0) {
    expect(underway.reduce((sum, { bytes }) => sum + bytes.length, 0)).toBeLessThanOrEqual(17 * MEBIBYTE);
    if (underway[0].job !== undefined) jobs.push(underway[0].bytes.length);
    carry(underway.shift()!);
  }
  expect(jobs).toEqual([0]);
  expect(delivered[1].map((received) => isSame(received, parts))).toEqual([true]);
});
