import { createEngine, Graph } from 'dagwright';
import { expect, test } from 'vitest';

const circular = new Error('again');
circular.cause = circular;
const unreadable = {
  get status(): never {
    throw new Error('no');
  },
};

test.each<[string, unknown]>([
  ['Error: plain', new Error('plain')],
  ['"text"', 'text'],
  ['null', null],
  ['{ status: 429 }', { status: 429 }],
  ['[1, "two"]', [1, 'two']],
  ['{ status: 503 }', new Response(null, { status: 503 })],
  ['{ headers: an object, raw: an array }', { headers: { 'x-api': 'private' }, raw: ['x-api', 'private'] }],
  ['{ error: { message: "busy", code: 7 } }', { error: { url: 'db://ada:private@db', code: 7, message: 'busy' } }],
  ['{ user: "ada", password: hidden, apiKey: hidden }', { user: 'ada', password: 'private', apiKey: 'private' }],
  ['{ author: "ada", url: "db://ada:hidden@db/x" }', { author: 'ada', url: 'db://ada:private@db/x' }],
  ['{ message: { message: an object } }', { message: { message: { message: 'deep' } } }],
  [
    '{ privateKeyPem: hidden, TOKEN_1: hidden, tokens: 9 }',
    { privateKeyPem: 'private', TOKEN_1: 'private', tokens: 9 },
  ],
  ['"db://ada:hidden@db"', `db://ada:p@${'s'.repeat(300)}@db`],
  ['Error: http://host:80?to=a@b', new Error('http://host:80?to=a@b')],
  ['Error: card.declined', Object.assign(new Error('card.declined'), { code: 'card.declined' })],
  ['Error: order 14290 (status: 429)', Object.assign(new Error('order 14290'), { status: 429 })],
  ['Error: refused (status: 429)', Object.assign(new Error('refused'), { status: 429 })],
  ['Error: ENOENT: gone', Object.assign(new Error('ENOENT: gone'), { code: 'ENOENT' })],
  [
    'TypeError: fetch failed\nCaused by: Error: reset\nCaused by: { errno: -104 }',
    new TypeError('fetch failed', { cause: new Error('reset', { cause: { errno: -104 } }) }),
  ],
  ['AggregateError: all\nCaused by: Error: a\nCaused by: "b"', new AggregateError([new Error('a'), 'b'], 'all')],
  ['Error: again', circular],
  ['an object', unreadable],
  [
    'db://ada:hidden@db',
    Object.defineProperties(new Error('db://ada:private@db'), Object.getOwnPropertyDescriptors(unreadable)),
  ],
])('a trace tells what was thrown: %j', async (text, thrown) => {
  const graph = new Graph();
  graph.add(() => Promise.reject(thrown));
  const failure = await createEngine()
    .run(graph, { trace: true })
    .catch((error) => error);
  expect(failure.partial.trace.attempts[0].error).toBe(text);
});
