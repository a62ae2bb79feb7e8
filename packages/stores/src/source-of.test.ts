import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { sourceOf } from 'dagwright/stores';
import { expect, test } from 'vitest';
import { scratchFolder } from './fixtures/scratch.js';

/** The version of the first of these files, in a folder of their own. */
function versionOf(files: Record<string, string>): string {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return sourceOf(pathToFileURL(join(folder, Object.keys(files)[0])).href);
}

const follows = (files: Record<string, string>, last: string) =>
  versionOf({ ...files, [last]: '1' }) !== versionOf({ ...files, [last]: '2' });

test.for([
  ['a.js', `import { b } from './b.js';`, 'b.js'],
  ['a.js', `import"./b.js"`, 'b.js'],
  ['x/a.mjs', `export * from '../b.mjs';`, 'b.mjs'],
  ['a.js', `const b = () => import('./b.js?fresh');`, 'b.js'],
  ['a.js', `import b from './my%20b.json' with { type: 'json' };`, 'my b.json'],
  ['a.cjs', `const b = require("./b");`, 'b.js'],
  ['a.cjs', `const b = require('./b');`, 'b/index.js'],
  ['a.cjs', `const b = require(/* why */ './c#/b.js');`, 'c#/b.js'],
  ['a.tsx', `const b = import(/* chunk: "b" */ './b.js');`, 'b.js'],
  ['a.ts', `import { b, type B } from './b.js'; const n: number = b<B>();`, 'b.ts'],
  ['a.mts', `import { b } from './b.mjs';`, 'b.mts'],
  ['a.tsx', `const a = <p>it's {b}</p>;\nimport { b } from './b';`, 'b.tsx'],
  ['a.js', `const a = <p>it's</p>;\nimport { b } from './b.js';`, 'b.js'],
])('%s with %s follows %s', ([name, text, imported]) => {
  expect(follows({ [name]: text }, imported)).toBe(true);
});

test.for([
  [`// import './b.js';\nconst text = "import './b.js'";`, 'b.js'],
  [`import type { B } from './b.js';`, 'b.ts'],
  [`import 'b';`, 'node_modules/b/index.js'],
  [`import('./missing.js'); import(name);`, 'b.js'],
])('%s does not follow %s', ([text, other]) => {
  expect(follows({ 'a.ts': text }, other)).toBe(false);
});

test('it follows imports at any depth, and through a cycle', () => {
  expect(follows({ 'a.js': `import './x/b.js';`, 'x/b.js': `import '../a.js'; import './c.js';` }, 'x/c.js')).toBe(
    true,
  );
});

test('it is the same in another folder, with other line ends, and through a link', () => {
  const version = versionOf({ 'a.js': `import './b.js';\n`, 'b.js': '1;\n' });
  expect(versionOf({ 'x/a.js': `import './b.js';\r\n`, 'x/b.js': '1;\r\n' })).toBe(version);
  const [real, other] = [scratchFolder(), scratchFolder()];
  writeFileSync(join(real, 'a.js'), `import './b.js';\n`);
  writeFileSync(join(real, 'b.js'), '1;\n');
  symlinkSync(join(real, 'a.js'), join(other, 'link.js'));
  expect(sourceOf(join(other, 'link.js'))).toBe(version);
});

test.for([undefined, '', 'no-such-file.js', 'data:text/javascript,1', new URL('.', import.meta.url)])(
  'it refuses %s',
  (module) => {
    expect(() => sourceOf(module as string)).toThrow(/is no file\. Give it import\.meta\.url/);
  },
);
