import { DagwrightError } from './dagwright-error.js';
import { describe } from './describe.js';

/**
 * Imports an optional peer dependency, or throws MISSING_DEPENDENCY with the command that installs it.
 * @param user What needs the package, as it reads in a sentence, such as `bullmq()`.
 */
export async function loadPeer<Module>(name: string, user: string): Promise<Module> {
  try {
    // A computed specifier keeps bundlers from following it into a package that may not be there.
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)) as Module;
  } catch (cause) {
    throw new DagwrightError(
      'MISSING_DEPENDENCY',
      `${user} needs the package "${name}", which did not load (${describe(cause)}). Run: npm install ${name}`,
      { cause },
    );
  }
}
