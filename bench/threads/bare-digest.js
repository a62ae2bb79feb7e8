// The files of `npm start` on two threads with nothing but a shared counter. Prints the seconds, timed as it times itself.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { readFile } from '../../examples/folder-digest/files.js';
import { walk } from '../../examples/folder-digest/walk.js';

const PIECE_BYTES = 8 * 2 ** 20;

if (isMainThread) {
  const workers = [0, 1].map(() => new Worker(new URL(import.meta.url)));
  const files = walk(process.argv[2]).flatMap(({ file }) => file ?? []);
  const start = performance.now();
  const shared = { files: files.toSorted((a, b) => b.size - a.size), next: new Int32Array(new SharedArrayBuffer(4)) };
  await Promise.all(workers.map((worker) => (worker.postMessage(shared), once(worker, 'exit'))));
  console.log((performance.now() - start) / 1000);
} else {
  const [{ files, next }] = await once(parentPort, 'message');
  for (let index; (index = Atomics.add(next, 0, 1)) < files.length;) readFile(files[index], PIECE_BYTES);
}
