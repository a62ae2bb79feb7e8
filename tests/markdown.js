import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './typescript.js';

/** Paths from the root. */
export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];

export const read = (page) => readFileSync(join(ROOT, page), 'utf8');

/** A block whose first line is a comment with only a file's name has that `name`, so that others can import it. */
export function codeBlocks(page) {
  return Array.from(read(page).matchAll(/^ *```(\w*)\n(.*?)^ *```$/gms), ([, language, code]) => ({
    language,
    code,
    name: /^\/\/ ([\w-]+\.[jt]s)\n/.exec(code)?.[1],
  }));
}
