// What an editor strikes through: the compiler's own suggestions for a program that imports every name.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as front from 'dagwright';
import * as kit from 'dagwright/plugin-kit';
import { expect, test } from 'vitest';
import { read } from './markdown.js';
import { scratchProject } from './scratch.js';
import { openProject } from './typescript.js';

const exported = read('tests/api/exports.txt')
  .trim()
  .split('\n')
  .map((line) => line.split(' '));
const namesOf = (subpath) => [...new Set(exported.filter(([path]) => path === subpath).map(([, , name]) => name))];

function struckThrough(source) {
  const folder = scratchProject();
  const file = join(folder, 'main.ts');
  writeFileSync(file, source);
  const { program } = openProject(folder);
  expect(program.getSemanticDiagnostics(file)).toEqual([]);
  const marks = program.getSuggestionDiagnostics(file).filter(({ reportsDeprecated }) => reportsDeprecated);
  // Each mark links to the tag that says where to import from.
  for (const {
    relatedInformation: [{ fileName, pos, end }],
  } of marks)
    expect(readFileSync(fileName, 'utf8').slice(pos, end)).toContain("Import it from 'dagwright/plugin-kit'");
  return marks.map(({ pos, end }) => source.slice(pos, end));
}

const deprecatedIn = (subpath) => struckThrough(`import { ${namesOf(subpath).join(', ')} } from '${subpath}';`);

test("the plugin authors' tools are deprecated at the front door, and each is in the plugin kit", () => {
  const deprecated = deprecatedIn('dagwright');
  expect(deprecated).toEqual(expect.arrayContaining(['quote', 'FUSER', 'RedisAddress', 'toGrains', 'Batch']));
  expect(namesOf('dagwright/plugin-kit')).toEqual(expect.arrayContaining(deprecated));
  for (const name of deprecated) expect(Reflect.get(kit, name), name).toBe(Reflect.get(front, name));
});

test('a tool is struck through where it is used, and what an application needs is not', () => {
  const source = `import { createEngine, Graph, quote, task, type Allocator } from 'dagwright';
    export const use = (allocator: Allocator) => [createEngine({ allocator }), new Graph(), task, quote('a')];`;
  expect(struckThrough(source)).toEqual(['quote', 'quote']);
});

test.each(['dagwright/plugin-kit', 'dagwright/core'])('nothing is deprecated in %s', (subpath) => {
  expect(deprecatedIn(subpath)).toEqual([]);
});
