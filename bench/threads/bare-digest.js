// The files of `npm start` on two threads with nothing but shared counters, while this thread walks the folder. Prints the
// seconds, timed as it times itself: with the walk, and with starting and stopping the threads.
import { once } from 'node:events';
import { isMainThread, parentPort, receiveMessageOnPort, Worker, workerData } from 'node:worker_threads';
import { readFile } from '../../examples/folder-digest/files.js';
import { fileIn, list, pathIn, pathOf } from '../../examples/folder-digest/walk.js';

const PIECE_BYTES = 8 * 2 ** 20;
const FILES_IN_A_MESSAGE = 128;

if (isMainThread) {
  const start = performance.now();
  const taken = new Int32Array(new SharedArrayBuffer(8));
  const workers = [0, 1].map(() => new Worker(new URL(import.meta.url), { workerData: taken }));
  const folders = [pathOf(process.argv[2])];
  const files = [];
  const send = (isLast) => {
    for (const worker of workers) worker.postMessage({ files, isLast });
    files.length = 0;
  };
  for (const folder of folders) {
    for (const entry of list(folder).entries ?? []) {
      if (entry.kind === 'folder') folders.push(pathIn(folder, entry.name));
      if (entry.kind === 'file') files.push(fileIn(folder, entry));
    }
    if (files.length >= FILES_IN_A_MESSAGE) send(false);
  }
  send(true);
  await Promise.all(workers.map((worker) => once(worker, 'exit')));
  console.log((performance.now() - start) / 1000);
} else {
  // Both threads hear of every file in the same order, so a counter for each queue says which are taken.
  const [large, small] = [[], []];
  let hasHeardAll = false;
  const hear = ({ files, isLast }) => {
    for (const file of files) (file.size >= PIECE_BYTES ? large : small).push(file);
    hasHeardAll = isLast;
  };
  const take = (queue, counter) => {
    for (let next; (next = Atomics.load(workerData, counter)) < queue.length;)
      if (Atomics.compareExchange(workerData, counter, next, next + 1) === next) return queue[next];
  };
  for (;;) {
    for (let received; (received = receiveMessageOnPort(parentPort));) hear(received.message);
    const file = take(large, 0) ?? take(small, 1);
    if (file !== undefined) readFile(file, PIECE_BYTES);
    else if (hasHeardAll) break;
    else await new Promise((resolve) => parentPort.once('message', (message) => resolve(hear(message))));
  }
}
