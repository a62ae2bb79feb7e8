import type { TraceAttempt } from 'dagwright/core';
import { firstWhere } from '../../trace/first-where.js';
import { isFailure, labelOf, shorten } from '../wording.js';
import type { Plot } from './plot.js';
import type { Row, Rows } from './rows.js';
import type { View } from './view.js';

const DIMMED = 0.16;
const MOST_LINKS = 200;

/** Draws each worker's attempts, in time that depends on the pixels to fill more than on the number of nodes. */
export class Timeline {
  readonly #view: View;
  readonly #plot: Plot;
  readonly #rows: Rows;
  readonly #failures: readonly TraceAttempt[];

  constructor(view: View, plot: Plot, rows: Rows) {
    this.#view = view;
    this.#plot = plot;
    this.#rows = rows;
    this.#failures = view.data.trace.attempts.filter(isFailure);
  }

  draw(): void {
    const plot = this.#plot;
    const { highlight } = this.#view;
    plot.begin();
    let free = 0;
    for (const { name, y, height } of this.#rows.bands) {
      plot.fill(plot.ink.wash, plot.left, y, plot.right - plot.left, height);
      if (y < free) continue;
      const colour = name === this.#rows.bands[0].name ? plot.ink.muted : plot.ink.text;
      plot.text(shorten(name), colour, 0, y + Math.min(height, 26) / 2, plot.left - 10);
      free = y + 14;
    }
    plot.clipped(() => {
      plot.context.globalAlpha = highlight ? DIMMED : 1;
      this.#drawRows(undefined);
      for (const attempt of this.#failures) this.#drawBar(attempt, this.#rows.of(attempt), 3);
      plot.context.globalAlpha = 1;
      if (highlight) this.#drawRows(highlight);
      this.#drawSelection();
    });
  }

  #drawRows(only: ReadonlySet<number> | undefined): void {
    const { from, to } = this.#view;
    const plot = this.#plot;
    // What is painted already in the present line of pixels, which thin rows share.
    let [line, paintedFrom, paintedTo] = [-1, 0, 0];
    for (const row of this.#rows.all) {
      const { attempts } = row;
      if (Math.floor(row.y) !== line) [line, paintedFrom, paintedTo] = [Math.floor(row.y), 0, 0];
      for (let at = firstWhere(attempts.length, (next) => attempts[next].end >= from); at < attempts.length; at++) {
        const attempt = attempts[at];
        if (attempt.start > to) break;
        if (only?.has(attempt.node) === false) continue;
        const left = Math.floor(plot.x(attempt.start));
        const right = Math.max(left + 1, Math.round(plot.x(attempt.end)));
        if (left >= paintedFrom && right <= paintedTo) continue;
        if (left > paintedTo || left < paintedFrom) paintedFrom = left;
        paintedTo = right;
        this.#drawBar(attempt, row, only ? 2 : 1);
      }
    }
  }

  #drawBar(attempt: TraceAttempt, row: Row, narrowest: number): void {
    const plot = this.#plot;
    const { context, ink } = plot;
    const [x, y, width, height] = this.#box(attempt, row, narrowest);
    const cancelled = attempt.outcome === 'cancelled';
    const colour = isFailure(attempt)
      ? ink.bad
      : cancelled
        ? ink.muted
        : plot.palette[this.#view.colours[attempt.node]];
    if (width < 6 || height < 6) return plot.fill(colour, x, y, width, height);
    context.fillStyle = colour;
    context.beginPath();
    context.roundRect(x, y, width - 1, height, 3);
    context.fill();
    if (width < 26 || height < 13) return;
    const node = this.#view.data.trace.nodes[attempt.node];
    const left = Math.max(x, plot.left);
    const room = x + width - left - 9;
    const mark = isFailure(attempt) ? '✕ ' : '';
    const whole = mark + shorten(labelOf(node));
    // The colour tells the task, so the number of an automatic id says more than the start of its name.
    const number = context.measureText(whole).width > room ? /#\d+$/.exec(node.id)?.[0] : undefined;
    const label = number === undefined ? whole : mark + number;
    if (room < (number === undefined ? 29 : context.measureText(label).width)) return;
    plot.text(label, ink['on-bar'], left + 5, y + height / 2 + 0.5, room);
  }

  #box({ start, end }: TraceAttempt, row: Row, narrowest: number): [number, number, number, number] {
    const plot = this.#plot;
    const x = Math.floor(this.#within(start));
    const gap = row.height > 12 ? 1 : row.height > 4 ? 0.5 : 0;
    const width = Math.max(narrowest, Math.round(this.#within(end)) - x);
    const y = gap > 0 ? row.y + gap : Math.floor(row.y);
    return [
      Math.min(x, start <= this.#view.to ? plot.right - narrowest : x),
      y,
      width,
      gap > 0 ? row.height - 2 * gap : Math.ceil(row.height),
    ];
  }

  /** Far outside a canvas, coordinates lose their precision. */
  #within(time: number): number {
    const plot = this.#plot;
    return Math.max(plot.left - 100, Math.min(plot.right + 100, plot.x(time)));
  }

  /** An outline, a dashed line for the time that it waited, and curves from what it waited for and to what waited for it. */
  #drawSelection(): void {
    const { attempt, index, data } = this.#view;
    if (attempt === undefined) return;
    const { context, ink } = this.#plot;
    const middle = (of: TraceAttempt): number => this.#rows.of(of).y + this.#rows.of(of).height / 2;
    const link = (from: TraceAttempt | undefined, to: TraceAttempt | undefined): void => {
      if (from === undefined || to === undefined) return;
      const [x0, y0, x1, y1] = [this.#within(from.end), middle(from), this.#within(to.start), middle(to)];
      const bend = Math.max(14, (x1 - x0) / 2);
      context.moveTo(x0 + 2, y0);
      context.arc(x0, y0, 2, 0, 2 * Math.PI);
      context.bezierCurveTo(x0 + bend, y0, x1 - bend, y1, x1, y1);
    };
    context.strokeStyle = ink.text;
    context.beginPath();
    const { node } = attempt;
    const { arguments: used, after = [], parent } = data.trace.nodes[node];
    for (const source of [...used, ...after].slice(0, MOST_LINKS)) link(index.lastAttempt(source), attempt);
    if (parent !== undefined)
      link(
        index.attempts(parent).findLast(({ end }) => end <= attempt.start),
        attempt,
      );
    const later = [...index.users(node), ...index.followers(node), ...index.family.children(node)];
    for (const other of later.slice(0, MOST_LINKS)) link(attempt, index.attempts(other)[0]);
    context.stroke();

    const [x, y, width, height] = this.#box(attempt, this.#rows.of(attempt), 2);
    context.lineWidth = 2;
    context.beginPath();
    context.roundRect(x - 1, y - 1, width + 1, height + 2, 4);
    context.stroke();
    context.setLineDash([3, 3]);
    context.beginPath();
    context.moveTo(this.#within(attempt.ready), y + height);
    context.lineTo(x, y + height);
    context.stroke();
  }
}
