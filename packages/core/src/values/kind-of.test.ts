import { runInNewContext, runInThisContext } from 'node:vm';
import { builtInClassOf, kindOf } from 'dagwright/core';
import { expect, test } from 'vitest';

test.each([
  ['({})', 'object', 'Object'],
  ['Object.create(null)', 'object', 'BareObject'],
  ['Object.create({})', 'object', undefined],
  ['new (class Point {})()', 'object', undefined],
  ['new (class Map {})()', 'object', undefined],
  ['[]', 'array', 'Array'],
  ['new (class extends Array {})()', 'array', undefined],
  ['new Map()', 'map', 'Map'],
  ['new (class extends Map {})()', 'map', undefined],
  ['new Set()', 'set', 'Set'],
  ['new ArrayBuffer(1)', 'arrayBuffer', 'ArrayBuffer'],
  ['new SharedArrayBuffer(1)', 'object', 'SharedArrayBuffer'],
  ['new Float64Array(1)', 'view', 'Float64Array'],
  ['new DataView(new ArrayBuffer(1))', 'view', 'DataView'],
  ['new (class extends Uint8Array {})(1)', 'view', undefined],
  ['new Date()', 'date', 'Date'],
  ['/a/', 'regExp', 'RegExp'],
  ['new TypeError()', 'error', 'TypeError'],
  ['new (class extends Error {})()', 'error', undefined],
])('%s has the kind %s and the built-in class %s, in any realm', (source, kind, builtIn) => {
  for (const value of [runInThisContext(source), runInNewContext(source)]) {
    expect([kindOf(value), builtInClassOf(value)]).toEqual([kind, builtIn]);
  }
});

test("Node's Buffer and URL count as built in", () => {
  expect([Buffer.alloc(1), new URL('file:///')].map(builtInClassOf)).toEqual(['Buffer', 'URL']);
});

test('no getter of an instance runs', () => {
  class Guarded {
    get [Symbol.toStringTag](): string {
      throw new Error('read');
    }
  }
  expect([kindOf(new Guarded()), builtInClassOf(new Guarded())]).toEqual(['object', undefined]);
});
