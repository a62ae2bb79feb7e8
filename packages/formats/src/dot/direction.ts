import type { Outline } from '../graph-file/outline.js';

interface Signs {
  /** The graph's name, without quotes. */
  readonly name: string;
  readonly ids: readonly string[];
  /** The start of the file. */
  readonly head: string;
}

const HEAD = 4096;

const most = (ids: readonly string[], pattern: RegExp): boolean =>
  2 * ids.filter((id) => pattern.test(id)).length > ids.length;

/** Tools whose arrows point from a node at what it needs, and the signs of their files. The first that fits counts. */
const TOOLS: readonly (readonly [string, (signs: Signs) => boolean])[] = [
  // It draws with a fork of Terraform's library.
  ['Turborepo', ({ ids }) => ids.some((id) => id.endsWith('___ROOT___')) || most(ids, /^\[root\] \S+#\S+$/)],
  ['Terraform', ({ ids }) => most(ids, /^\[root\] /)],
  ['Terraform', ({ name, head, ids }) => name === 'G' && /rankdir\s*=\s*"?RL/.test(head) && most(ids, /^\w+\.\S/)],
  ['Bazel', ({ ids }) => most(ids, /^(@[^\s/]*)?\/\/[^\s:]*:/)],
  ['CMake', ({ ids }) => ids.includes('legendNode0')],
  ['CMake', ({ head, ids }) => /node\s*\[\s*fontsize\s*=\s*"12"\s*\]/.test(head) && most(ids, /^node\d+$/)],
  ['Maven', ({ ids }) => most(ids, /^[\w.-]+:[\w.-]+:(jar|war|ear|pom|ejb|aar|bundle|test-jar|maven-plugin)(:|$)/)],
  // cargo-depgraph, whose workspace members are boxes; then cargo-deps and cargo-graph.
  ['Cargo', ({ name, head }) => name === '' && /^\s*\d+ \[ label = "[\w .+-]+" shape = box/m.test(head)],
  ['Cargo', ({ name, ids }) => name === 'dependencies' && most(ids, /^n\d+$/i)],
  ['dependency-cruiser', ({ name }) => name === 'dependency-cruiser output'],
  ['madge', ({ name, ids }) => name === 'G' && most(ids, /\.[cm]?[jt]sx?$/)],
  ['modgraphviz', ({ name }) => name === 'gomodgraph'],
];

export function directionOf(text: string, name: string, ids: readonly string[]): Outline['direction'] {
  const signs = { name, ids, head: text.slice(0, HEAD) };
  const [tool] = TOOLS.find(([, fits]) => fits(signs)) ?? [];
  return tool === undefined ? undefined : { tool, backwards: true };
}
