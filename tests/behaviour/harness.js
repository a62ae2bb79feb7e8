import { createEngine, Graph } from 'dagwright';
import { afterAll, beforeAll, expect, vi } from 'vitest';

export const failureOf = (run) => run.then(expect.unreachable, (error) => error);
export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 2 });
export const times = (length, make) => Array.from({ length }, (_, index) => make(index));

/** A graph with whatever `build` returns. */
export function graphOf(build) {
  const graph = new Graph();
  return [graph, build(graph)];
}

/**
 * One engine on a transport, for all tests of the enclosing `describe`. Its tasks all heed their signals, so they have
 * as long to stop as a loaded machine may need.
 */
export function shareEngine(transport, setting, optionsOf = () => ({})) {
  const shared = {};
  beforeAll(async () => {
    const opened = await transport.open({ tasks: new URL('./run-tasks.js', import.meta.url), ...setting });
    Object.assign(shared, opened, { engine: createEngine({ grace: 30_000, ...opened.options, ...optionsOf() }) });
    await shared.engine.ready();
  });
  afterAll(() => shared.engine.close().finally(shared.close));
  return shared;
}

/** An `answer` option that holds each node that asks, until the test lets it go. */
export function holder() {
  const waiting = new Map();
  const asked = [];
  let isOpen = false;
  return {
    asked,
    nodes: () => [...waiting.keys()].toSorted((a, b) => a.localeCompare(b)),
    answer: (question) => {
      asked.push(question);
      return isOpen ? question.node : new Promise((resolve) => waiting.set(question.node, resolve));
    },
    until: (count) => eventually(() => expect(asked.length).toBeGreaterThanOrEqual(count)),
    release(node, value = node) {
      waiting.get(node)(value);
      waiting.delete(node);
    },
    open() {
      isOpen = true;
      for (const node of waiting.keys()) this.release(node);
    },
  };
}
