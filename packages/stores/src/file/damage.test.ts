import fs, { readFileSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { createEngine, Graph, task } from 'dagwright';
import { fileStore } from 'dagwright/stores';
import { expect, onTestFinished, test, vi } from 'vitest';
import { bytesOf, filesIn, keyOf, scratchFolder, textOf } from '../fixtures/scratch.js';

const SECTOR = 512;

/** A job whose journal is flushed, and a way to resume it from other bytes. Its last node fails unless it `isComplete`. */
async function flushedJob(isComplete: boolean, bytesPerNode: number) {
  const folder = scratchFolder();
  const engine = createEngine({ store: fileStore(folder) });
  onTestFinished(() => engine.close());
  let [effects, isMended] = [0, isComplete];
  const charge = task({ name: 'charge', run: (i: number) => (effects++, String(i).repeat(bytesPerNode)) });
  const graph = new Graph();
  const charges = Array.from({ length: 5 }, (_, i) => graph.add(charge, [i]));
  const total = graph.add((texts: string[]) => (isMended ? texts.join('').length : JSON.parse('')), [charges]);
  await engine.run(graph, { resume: 'job' }).catch(() => {});
  isMended = true;
  const [path] = filesIn(folder, /^journal$/);

  async function resumeFrom(bytes: Uint8Array) {
    writeFileSync(path, bytes);
    effects = 0;
    const outcome = await engine.run(graph, { resume: 'job' }).then(
      (result) => (result.get(total) === 5 * bytesPerNode ? 'right' : 'wrong'),
      (error) => error.code,
    );
    return effects === 0 ? outcome : 'repeated';
  }
  return { engine, bytes: readFileSync(path), resumeFrom };
}

test.for([true, false])('every truncation of a flushed journal is an error (complete: %s)', async (isComplete) => {
  const { bytes, resumeFrom } = await flushedJob(isComplete, 1);
  const outcomes = new Set();
  for (let length = 0; length < bytes.length; length++) outcomes.add(await resumeFrom(bytes.subarray(0, length)));
  expect([...outcomes, await resumeFrom(bytes)]).toEqual(['STORE_FAILED', 'right']);
});

test.for([true, false])('no zeroed sector of one repeats an effect (complete: %s)', async (isComplete) => {
  const { bytes, resumeFrom } = await flushedJob(isComplete, 1500);
  const outcomes = new Set([await resumeFrom(Buffer.alloc(bytes.length))]);
  for (let at = 0; at < bytes.length; at += SECTOR)
    outcomes.add(await resumeFrom(Buffer.from(bytes).fill(0, at, Math.min(at + SECTOR, bytes.length))));
  // A complete job needs only its last value.
  expect([...outcomes]).toEqual(isComplete ? ['STORE_FAILED', 'right'] : ['STORE_FAILED']);
});

test('a damaged job is listed with its error, and can be deleted', async () => {
  const { engine, resumeFrom } = await flushedJob(true, 1);
  await resumeFrom(new Uint8Array());
  expect(await engine.jobs()).toMatchObject([{ name: 'job', complete: false, error: { code: 'STORE_FAILED' } }]);
  await engine.deleteJob('job');
  expect(await engine.jobs()).toEqual([]);
});

test('a cache entry that Windows will not replace, because it is being read, counts as stored', async () => {
  const folder = scratchFolder();
  const store = fileStore(folder);
  await store.set(keyOf(1), bytesOf('first'));
  const rename = vi.spyOn(fs, 'renameSync').mockImplementation(() => {
    throw Object.assign(new Error('EPERM: operation not permitted, rename'), { code: 'EPERM' });
  });
  syncBuiltinESMExports();
  onTestFinished(() => (rename.mockRestore(), syncBuiltinESMExports()));
  await store.set(keyOf(1), bytesOf('again'));
  expect(() => store.set(keyOf(2), bytesOf('new'))).toThrow(/EPERM/);
  expect([textOf(await store.get(keyOf(1))), filesIn(folder, /draft$/)]).toEqual(['first', []]);
});
