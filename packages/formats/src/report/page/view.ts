import type { TraceAttempt } from 'dagwright/core';
import { TraceIndex } from '../analysis/trace-index.js';
import { COLOURS, type PageData } from '../page-data.js';
import { taskOf, timeText } from '../wording.js';

const DEEPEST_ZOOM = 1e-9;

/** What is shown, and which part of it the reader looks at. Parts of the page change it, and redraw when it changes. */
export class View {
  readonly data: PageData;
  readonly index: TraceIndex;
  readonly critical: ReadonlySet<number>;
  /** For each node, its place in the palette. */
  readonly colours: Uint8Array;
  from = 0;
  to: number;
  /** The selected node, and the attempt of it if it had any. */
  node: number | undefined;
  attempt: TraceAttempt | undefined;
  /** The nodes that stand out, if some do. */
  highlight: ReadonlySet<number> | undefined;
  /** The time under the pointer. */
  cursor: number | undefined;
  readonly #end: number;
  readonly #listeners: (() => void)[] = [];
  #pending = false;

  constructor(data: PageData) {
    this.data = data;
    this.index = new TraceIndex(data.trace);
    this.critical = new Set(data.criticalPath);
    const places = new Map(data.coloured.map((task, place) => [task, place]));
    this.colours = Uint8Array.from(data.trace.nodes, (node) => places.get(taskOf(node)) ?? COLOURS);
    this.#end = data.trace.attempts.reduce((latest, { end }) => Math.max(latest, end), data.trace.duration) || 1;
    this.to = this.#end;
  }

  readonly time = (time: number): string => timeText(time, this.data.timed);

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Listeners hear of it once, before the next frame. */
  changed(): void {
    if (this.#pending) return;
    this.#pending = true;
    requestAnimationFrame(() => {
      this.#pending = false;
      for (const listener of this.#listeners) listener();
    });
  }

  fit(): void {
    this.#show(0, this.#end);
  }

  /** `around` stays where it is. By default it is the selected attempt, if that is in sight. */
  zoom(factor: number, around = this.#focus()): void {
    const span = this.#allowed((this.to - this.from) / factor);
    this.#show(around - ((around - this.from) * span) / (this.to - this.from), span);
  }

  /** By a share of what is in sight. */
  pan(share: number): void {
    this.#show(this.from + share * (this.to - this.from), this.to - this.from);
  }

  select(node: number | undefined, attempt = node === undefined ? undefined : this.index.lastAttempt(node)): void {
    this.node = node;
    this.attempt = attempt;
    const span = this.to - this.from;
    if (attempt && (attempt.end < this.from || attempt.start > this.to)) this.#show(attempt.start - span / 2, span);
    this.changed();
  }

  zoomToSelection(): void {
    if (this.attempt === undefined) return;
    const { start, end } = this.attempt;
    const span = this.#allowed(5 * (end - start) || this.#end / 1000);
    this.#show((start + end - span) / 2, span);
  }

  #focus(): number {
    const middle = this.attempt ? (this.attempt.start + this.attempt.end) / 2 : NaN;
    return middle >= this.from && middle <= this.to ? middle : (this.from + this.to) / 2;
  }

  #allowed(span: number): number {
    return Math.min(this.#end, Math.max(this.#end * DEEPEST_ZOOM, span));
  }

  #show(from: number, span: number): void {
    this.from = Math.max(0, Math.min(from, this.#end - span));
    this.to = this.from + span;
    this.changed();
  }
}
