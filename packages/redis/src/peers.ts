// The ranges in package.json admit every version, so that a project with an older one can install dagwright.
import { DagwrightError, loadPeer } from 'dagwright/core';
import type { Redis } from 'ioredis';

type Version = readonly [major: number, minor: number];

/**
 * Loads the client class of ioredis.
 * @param owner What needs it, as it reads in a sentence, such as `redisStore()`.
 */
export async function loadRedis(owner: string): Promise<typeof Redis> {
  checkVersion(owner, 'ioredis', [5, 3]);
  return (await loadPeer<typeof import('ioredis')>('ioredis', owner)).Redis;
}

export async function loadBullmq(owner: string): Promise<typeof import('bullmq')> {
  checkVersion(owner, 'bullmq', [6, 9]);
  return loadPeer('bullmq', owner);
}

function checkVersion(owner: string, name: string, [major, minor]: Version): void {
  const installed = versionOf(name);
  if (installed === undefined) return;
  const [hasMajor, hasMinor] = installed.split('.').map(Number);
  if (hasMajor > major || (hasMajor === major && hasMinor >= minor)) return;
  throw new DagwrightError(
    'MISSING_DEPENDENCY',
    `${owner} needs the package "${name}" ${major}.${minor} or later, but ${installed} is installed. ` +
      `Run: npm install ${name}@latest`,
  );
}

/** Undefined for a package that is missing, which loading it will say, or that has no files, as in a bundle. */
function versionOf(name: string): string | undefined {
  try {
    const load = process.getBuiltinModule('node:module').createRequire(import.meta.url);
    return (load(`${name}/package.json`) as { version: string }).version;
  } catch {
    return undefined;
  }
}
