// `npm start [-- FOLDER]`: one digest for a tree of files, its duplicates, and what compression would save.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createEngine } from 'dagwright';
import { writeReport } from 'dagwright/formats';
import { fileStore } from 'dagwright/stores';
import { threads } from 'dagwright/transports';
import { runCommand } from '../command.js';
import { buildGraph, pieceBytesFor } from './digest.js';
import { follow } from './follow.js';
import { digestInALoop } from './loop.js';
import { isInside, readOptions, USAGE } from './options.js';
import { progressBar } from './progress.js';
import { count, flatten, summarize } from './summary.js';
import { digestFile } from './tasks.js';
import { pathOf } from './walk.js';

const seconds = (milliseconds) => `${(milliseconds / 1000).toFixed(2)} s`;

async function main({ folder, memory, size, cache }) {
  console.log(`Folder       ${folder}`);
  const pieceBytes = pieceBytesFor(memory);
  // Both times take in everything: the walk, and here also starting and stopping the threads.
  const start = performance.now();
  const engine = createEngine({
    resources: { cpu: size, memory },
    transports: [threads({ tasks: new URL('./tasks.js', import.meta.url), size })],
    store: cache === undefined ? undefined : fileStore(cache),
  });
  const bar = progressBar('dagwright   ');
  const { graph, root } = buildGraph(folder, pieceBytes, { onListing: bar.isShown ? follow(engine, bar) : undefined });
  let reused = 0;
  engine.on('node:reused', ({ task }) => (reused += task === digestFile.name ? 1 : 0));
  const result = await engine.run(graph, { trace: true }).finally(() => {
    bar.clear();
    return engine.close();
  });
  const time = performance.now() - start;

  const tree = result.get(root);
  const results = flatten(tree);
  console.log(summarize(tree.digest.hash, results).join('\n'));
  await saveReport(folder, result.trace);
  console.log(`dagwright    ${seconds(time)} on ${count(size, 'thread')}, within ${memory} MB`);

  if (reused > 0) {
    const read = results.filter(({ isFile }) => isFile).length - reused;
    console.log(
      `Cache        had ${count(reused, 'file')}, and ${read} had to be read. No plain loop, which would read all.`,
    );
    return;
  }
  const loopBar = progressBar('Plain loop  ');
  const loopStart = performance.now();
  const digest = digestInALoop(pathOf(folder), pieceBytes, loopBar).hash;
  const loopTime = performance.now() - loopStart;
  loopBar.clear();
  if (digest !== tree.digest.hash)
    throw new Error(`A plain loop got the digest ${digest}. Did the folder change meanwhile?`);
  console.log(
    `Plain loop   ${seconds(loopTime)}, with the same digest: ${(loopTime / time).toFixed(2)}× dagwright's time`,
  );
}

async function saveReport(folder, trace) {
  const place = [tmpdir(), homedir()].find((candidate) => !isInside(folder, candidate));
  if (place === undefined) return;
  const path = join(mkdtempSync(join(place, 'dagwright-')), 'report.html');
  writeFileSync(path, await writeReport({ trace }, { title: `Digest of ${folder}` }));
  console.log(`Report       ${path}`);
}

await runCommand({ readOptions, usage: USAGE, main });
