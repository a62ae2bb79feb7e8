import { render } from './tasks.js';

const MOST_NAMED = 8;

/** Runs what `siteGraph` made, and tells what that took. */
export async function build(engine, { graph, site }) {
  const ran = new Set();
  const onDone = ({ task, node }) => task === render.name && ran.add(node);
  const { pages, written, removed, broken } = (await engine.run(graph, { on: { 'node:done': onDone } })).get(site);
  const wasRebuilt = (path) => ran.has(`${site.id}/render ${path}`);
  return {
    rebuilt: pages.filter(wasRebuilt),
    reused: pages.filter((path) => !wasRebuilt(path)),
    // A node that `when` turned down has the value undefined.
    written: written.filter((path) => path !== undefined),
    removed,
    broken,
  };
}

export function describe({ rebuilt, reused, written, removed, broken }) {
  return [
    `Rebuilt  ${named(rebuilt)}`,
    `Reused   ${named(reused)}`,
    `Wrote    ${named(written)}`,
    ...(removed.length > 0 ? [`Removed  ${named(removed)}`] : []),
    ...broken.map(({ from, to, problem }) => `Broken   ${from} links to ${to}, which ${problem}`),
  ].join('\n');
}

function named(paths) {
  const more = paths.length > MOST_NAMED ? ` and ${paths.length - MOST_NAMED} more` : '';
  return (paths.slice(0, MOST_NAMED).join(', ') || 'nothing') + more;
}
