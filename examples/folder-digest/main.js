// `npm start [-- FOLDER]`: one digest for a tree of files, its duplicates, and what compression would save.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { createEngine } from 'dagwright';
import { writeReport } from 'dagwright/formats';
import { fileStore } from 'dagwright/stores';
import { threads } from 'dagwright/transports';
import { buildGraph, digestInALoop, pieceBytesFor } from './digest.js';
import { isInside, readOptions, USAGE } from './options.js';
import { progressBar } from './progress.js';
import { count, summarize } from './summary.js';
import { walk } from './walk.js';

const seconds = (milliseconds) => `${(milliseconds / 1000).toFixed(2)} s`;

async function main({ folder, memory, size, cache }) {
  console.log(`Folder       ${folder}`);
  const engine = createEngine({
    resources: { cpu: size, memory },
    transports: [threads({ tasks: new URL('./tasks.js', import.meta.url), size })],
    store: cache === undefined ? undefined : fileStore(cache),
  });
  // The threads begin to load, and go on with that while this one lists the folder.
  await setImmediate();
  const entries = walk(folder);
  const files = entries.filter(({ file }) => file !== undefined);
  const bytes = files.reduce((sum, { file }) => sum + file.size, 0);
  const pieceBytes = pieceBytesFor(memory);

  const start = performance.now();
  const { graph, nodes } = buildGraph(entries, pieceBytes);
  const sizes = new Map(files.map((entry) => [nodes.get(entry).id, entry.file.size]));
  const bar = progressBar('dagwright   ', bytes);
  engine.on('node:done', ({ node }) => bar.advance(sizes.get(node) ?? 0));
  engine.on('node:reused', ({ node }) => bar.advance(sizes.get(node) ?? 0));
  const result = await engine.run(graph, { outputs: 'all', trace: true }).finally(() => {
    bar.clear();
    return engine.close();
  });
  const time = performance.now() - start;

  const valueOf = (entry) => (nodes.has(entry) ? result.get(nodes.get(entry)) : entry);
  console.log(summarize(entries, valueOf).join('\n'));
  await saveReport(folder, result.trace);
  console.log(`dagwright    ${seconds(time)} on ${count(size, 'thread')}, within ${memory} MB`);

  const reused = files.filter((entry) => result.reused.has(nodes.get(entry).id)).length;
  if (reused > 0) {
    console.log(
      `Cache        had ${count(reused, 'file')}, and ${files.length - reused} had to be read. No plain loop, which would read all.`,
    );
    return;
  }
  const loopBar = progressBar('Plain loop  ', bytes);
  const loopStart = performance.now();
  const digest = digestInALoop(entries, pieceBytes, (file) => loopBar.advance(file.size));
  const loopTime = performance.now() - loopStart;
  loopBar.clear();
  if (digest !== valueOf(entries.at(-1)).hash)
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

let options;
try {
  options = readOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await main(options);
} catch (error) {
  console.error(options === undefined ? `${error.message}\n\n${USAGE}` : error.message);
  process.exitCode = options === undefined ? 2 : 1;
}
