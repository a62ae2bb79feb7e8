import { expansion } from 'dagwright';
import { isPage } from './links.js';
import { problemOf } from './sources.js';
import { parse, read } from './tasks.js';

/** One file: a parsed `page`, another file's `bytes`, or a `problem`. */
function visit(graph, path, root) {
  const fallback = (error) => ({ problem: problemOf(error) });
  const file = graph.add(read, [path, root], { id: `read ${path}`, fallback });
  const build = (child, { source, problem }) => {
    if (problem !== undefined) return { path, problem };
    return isPage(path) ? { path, page: child.add(parse, [path, source], { id: 'parse' }) } : { path, bytes: source };
  };
  return graph.expand([file], build, { id: `visit ${path}` });
}

/**
 * Every file that can be reached from `start`, nearest first. A round visits the files that are one link further away.
 * What has been seen is an argument of the round, so cycles and diamonds need no shared state, and timing plays no part.
 */
export function crawl(graph, start, root) {
  const round = expansion({
    name: 'round',
    build(child, earlier, latest) {
      const files = [...earlier, ...latest];
      const seen = new Set(files.map(({ path }) => path));
      const fresh = new Set(latest.flatMap(({ page }) => page?.links ?? []).filter((path) => !seen.has(path)));
      if (fresh.size === 0) return files;
      return child.add(round, [files, [...fresh].map((path) => visit(child, path, root))], { id: 'round' });
    },
  });
  return graph.add(round, [[], [visit(graph, start, root)]], { id: 'crawl' });
}
