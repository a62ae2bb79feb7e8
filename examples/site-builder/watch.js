import { readdirSync, watch } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** An editor saves in several steps, which should make one build. */
const MILLISECONDS_TO_SETTLE = 50;

const isWatched = (name) => !name.startsWith('.') && name !== 'node_modules';

/** Yields at once, and again whenever something in `root` has changed since the last time. */
export async function* changesIn(root) {
  for (;;) {
    const watchers = [];
    // The watchers come before the build, so a change during the build is not lost.
    const changed = new Promise((resolve) => watchTree(root, resolve, watchers));
    try {
      yield;
      await changed;
    } finally {
      for (const watcher of watchers) watcher.close();
    }
    await sleep(MILLISECONDS_TO_SETTLE);
  }
}

/** Folder by folder, because `recursive` cannot leave any out. */
function watchTree(folder, onChange, watchers) {
  watchers.push(watch(folder, (_, name) => isWatched(name ?? '') && onChange()).on('error', onChange));
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    try {
      if (entry.isDirectory() && isWatched(entry.name)) watchTree(join(folder, entry.name), onChange, watchers);
    } catch (error) {
      // It has just gone, or its pages could not be read anyway.
      if (!['ENOENT', 'ENOTDIR', 'EACCES'].includes(error.code)) throw error;
    }
  }
}
