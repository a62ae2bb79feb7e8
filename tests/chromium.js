// A real, headless Chromium for tests and benchmarks. CHROMIUM names its program, if that is not on the PATH.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const PROGRAMS = ['chromium', 'chromium-browser', 'google-chrome'];

function findProgram() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = PROGRAMS.flatMap((name) => folders.map((folder) => join(folder, name)));
  return process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
}

/**
 * Whether it is installed. Without it this throws when CI is set, and otherwise prints what is left out.
 * @param {string} what Such as `the tests of the report`.
 */
export function hasChromium(what) {
  if (findProgram() !== undefined) return true;
  if (process.env.CI === 'true') throw new Error(`Chromium is not installed, and CI needs it for ${what}.`);
  process.stderr.write(`Left out, because Chromium is not installed: ${what}.\n`);
  return false;
}

/** Playwright's browser. Close it when done. */
export function launchChromium(args = []) {
  return chromium.launch({ executablePath: findProgram(), args });
}
