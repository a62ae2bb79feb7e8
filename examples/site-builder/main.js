// `npm run example -- site-builder [PAGE.md]`: a static site, found by following links and built incrementally.
import { createEngine } from 'dagwright';
import { fileStore, memoryStore } from 'dagwright/stores';
import { runCommand } from '../command.js';
import { build, describe } from './build.js';
import { readOptions, USAGE } from './options.js';
import { siteGraph } from './site.js';
import { changesIn } from './watch.js';

async function main({ root, start, out, cache, watch }) {
  const engine = createEngine({ store: cache === undefined ? memoryStore() : fileStore(cache) });
  const site = siteGraph({ root, start, out });
  console.log(`Site     ${out}`);
  try {
    for await (const _ of watch ? changesIn(root) : [undefined]) {
      try {
        const outcome = await build(engine, site);
        console.log(describe(outcome));
        process.exitCode = outcome.broken.length > 0 ? 1 : 0;
      } catch (error) {
        // The next change may mend it.
        console.error(error.cause?.message ?? error.message);
        process.exitCode = 1;
      }
      if (watch) console.log('Watching for changes. Ctrl-C stops.\n');
    }
  } finally {
    await engine.close();
  }
}

await runCommand({ readOptions, usage: USAGE, main });
