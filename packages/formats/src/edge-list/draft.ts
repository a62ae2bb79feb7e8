import { quote } from 'dagwright/core';
import type { OutlineNode } from '../graph-file/outline.js';
import type { Source } from '../text/source.js';

interface DraftNode {
  label?: Label;
  /** What each edge into it carries, by the node that it comes from. */
  readonly edges: Map<string, number | undefined>;
  readonly figures: { effort?: Stated; size?: Stated };
}

interface Label {
  readonly text: string;
  readonly line: number;
}

interface Stated {
  readonly amount: number;
  readonly line: number;
}

/** Gathers nodes and edges from rows, which may repeat them, but not contradict each other. */
export class Draft {
  readonly #source: Source;
  readonly #nodes = new Map<string, DraftNode>();

  constructor(source: Source) {
    this.#source = source;
  }

  /** How many nodes have no effort. */
  get untimed(): number {
    return [...this.#nodes.values()].filter(({ figures }) => figures.effort === undefined).length;
  }

  addNode(id: string): void {
    if (!this.#nodes.has(id)) this.#nodes.set(id, { edges: new Map(), figures: {} });
  }

  /** Returns the node's first, which is the one that counts, or nothing if the text is empty. */
  addLabel(id: string, text: string | undefined, line: number): Label | undefined {
    return text ? (this.#nodes.get(id)!.label ??= { text, line }) : undefined;
  }

  addEdge(from: string, to: string, size: number | undefined, line: number): void {
    this.addNode(from);
    this.addNode(to);
    const { edges } = this.#nodes.get(to)!;
    const known = edges.get(from) ?? size;
    if (known !== (size ?? known)) {
      const cause = `The edge from ${quote(from)} to ${quote(to)} has ${size} here, and ${known} above. Keep one.`;
      throw this.#source.errorInLine(line, cause);
    }
    edges.set(from, known);
  }

  set(id: string, figure: 'effort' | 'size', amount: number | undefined, line: number): void {
    if (amount === undefined) return;
    const first = (this.#nodes.get(id)!.figures[figure] ??= { amount, line });
    if (first.amount === amount) return;
    const both = `${figure === 'size' ? 'size' : 'duration'} ${amount} here, and ${first.amount} in line ${first.line}`;
    throw this.#source.errorInLine(line, `${quote(id)} has the ${both}. Keep one.`);
  }

  /** As in DOT, the first line of a label names the task. An edge with no figure carries its node's whole size. */
  finish(): OutlineNode[] {
    return Array.from(this.#nodes, ([id, { label: given, edges, figures }]) => {
      const label = given?.text === id ? undefined : given?.text;
      return {
        id,
        label,
        task: label?.split('\n', 1)[0] ?? 'node',
        effort: figures.effort?.amount ?? 1,
        size: figures.size?.amount,
        arguments: [...edges.keys()],
        edgeSizes: Array.from(edges, ([from, size]) => size ?? this.#nodes.get(from)!.figures.size?.amount ?? 0),
      };
    });
  }
}
