import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { codeBlocks, pages, read } from './markdown.js';
import { scratchProject } from './scratch.js';
import { ROOT, typeErrors } from './typescript.js';

const blocksIn = (...languages) =>
  pages
    .flatMap((page) => codeBlocks(page).map((block, index) => ({ ...block, page, index })))
    .filter(({ language }) => languages.includes(language));

test('every block of TypeScript and JavaScript type-checks', () => {
  const project = scratchProject();
  for (const { page, index, language, code, name } of blocksIn('ts', 'js')) {
    mkdirSync(join(project, page), { recursive: true });
    const named = name !== undefined && !existsSync(join(project, page, name));
    writeFileSync(join(project, page, named ? name : `block-${index + 1}.${language}`), code);
  }
  const settings = { checkJs: true, noImplicitAny: false, moduleDetection: 'force', experimentalDecorators: true };
  expect(typeErrors(project, settings)).toBe('');
});

test('every block of shell parses, and names only scripts that exist', () => {
  const { scripts } = JSON.parse(read('package.json'));
  for (const { code } of blocksIn('sh')) execFileSync('bash', ['-n'], { input: code });
  const named = pages.flatMap((page) => Array.from(read(page).matchAll(/npm run ([\w:]+)/g), ([, name]) => name));
  expect(named.filter((name) => !(name in scripts))).toEqual([]);
});

test('every block of JSON parses', () => {
  for (const { code, page } of blocksIn('json')) expect(() => JSON.parse(code), page).not.toThrow();
});

test('every link leads to a file and a heading, and the README lists every page', () => {
  const anchorsOf = (page) =>
    Array.from(read(page).matchAll(/^#+ (.*)$/gm), ([, title]) =>
      title
        .toLowerCase()
        .replaceAll(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)/g))
      .filter(([, path, anchor]) => {
        const target = path === '' ? page : join(dirname(page), path);
        return !existsSync(join(ROOT, target)) || (anchor !== '' && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
  expect(pages.filter((page) => /^docs\/[^/]*$/.test(page) && !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('the page of errors has every code', () => {
  const codes = Array.from(
    read('packages/core/src/base/dagwright-error.ts').matchAll(/\| '([A-Z_]+)'/g),
    ([, code]) => code,
  );
  expect(new Set(Array.from(read('docs/errors.md').matchAll(/^\| `(\w+)`/gm), ([, code]) => code))).toEqual(
    new Set(codes),
  );
});
