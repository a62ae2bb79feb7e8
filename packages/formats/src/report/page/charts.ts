import { firstWhere } from '../../trace/first-where.js';
import { limitUsage, resourceUsage, stepsOf, type Steps } from '../../trace/usage.js';
import { shorten, timeText } from '../wording.js';
import { AXIS_HEIGHT, Plot } from './plot.js';
import type { View } from './view.js';

const HEIGHT = 44;
const GAP = 10;
const MOST_RESOURCES = 24;

const BRIEF = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const brief = (amount: number): string => BRIEF.format(amount);

interface Chart {
  readonly name: string;
  readonly steps: Steps;
  readonly capacity?: number;
  readonly waiting?: boolean;
}

/** Amounts over the timeline's time: nodes that run or wait, transfers, and what is held of each limit and resource. */
export class Charts {
  readonly plot: Plot;
  readonly #view: View;
  readonly #charts: readonly Chart[];

  constructor(canvas: HTMLCanvasElement, view: View) {
    const { trace } = view.data;
    const several = trace.machines.length > 1;
    const fullness = ({ steps, capacity }: Chart): number => steps.peak / (capacity ?? Infinity);
    const resources = resourceUsage(trace)
      .map((usage) => ({ ...usage, name: several ? `${usage.resource} · ${usage.machine}` : usage.resource }))
      .sort((a, b) => fullness(b) - fullness(a));
    const limits = limitUsage(trace).map((usage) => ({
      ...usage,
      name: `${usage.name} · ${usage.per === undefined ? 'limit' : `in ${timeText(usage.per, true)}`}`,
    }));
    this.#charts = [
      {
        name: 'Running nodes',
        steps: stepsOf(trace.attempts.map(({ start, end }) => [start, end, 1])),
        capacity: trace.concurrency ?? undefined,
      },
      {
        name: 'Waiting nodes',
        steps: stepsOf(trace.attempts.map(({ ready, start }) => [Math.min(ready, start), start, 1])),
        waiting: true,
      },
      { name: 'Transfers', steps: stepsOf(trace.transfers.map(({ start, end }) => [start, end, 1])), waiting: true },
      ...[...limits, ...resources].slice(0, MOST_RESOURCES),
    ].filter(({ steps }) => steps.peak > 0);
    this.#view = view;
    this.plot = new Plot(canvas, view, AXIS_HEIGHT + this.#charts.length * (HEIGHT + GAP) - GAP);
    canvas.ariaLabel = this.#charts.map((chart) => `${chart.name}: ${reading(chart, undefined)}.`).join(' ');
  }

  draw(): void {
    const { plot } = this;
    const top = (place: number): number => AXIS_HEIGHT + place * (HEIGHT + GAP);
    plot.begin();
    this.#charts.forEach((chart, place) => {
      plot.fill(plot.ink.wash, plot.left, top(place), plot.right - plot.left, HEIGHT);
      plot.text(shorten(chart.name), plot.ink.text, 0, top(place) + 13, plot.left - 10);
      plot.text(reading(chart, this.#view.cursor), plot.ink.muted, 0, top(place) + 30, plot.left - 10);
    });
    plot.clipped(() => this.#charts.forEach((chart, place) => this.#drawChart(chart, top(place) + HEIGHT)));
  }

  /** Each column of pixels shows its mean, and its peak more faintly. A dashed line is the capacity. */
  #drawChart({ steps: { times, levels, peak }, capacity, waiting }: Chart, bottom: number): void {
    const { plot } = this;
    const { context } = plot;
    // A capacity far above what was used would flatten the curve.
    const ceiling = capacity !== undefined && capacity <= 4 * peak ? capacity : undefined;
    const scale = (HEIGHT - 3) / Math.max(peak, ceiling ?? 0);
    const [means, peaks] = [new Path2D(), new Path2D()];
    let next = firstWhere(times.length, (step) => times[step] > this.#view.from);
    for (let x = plot.left; x < plot.right; x++) {
      const [from, to] = [plot.timeAt(x), plot.timeAt(x + 1)];
      let [since, level, area] = [from, levels[next - 1] ?? 0, 0];
      let highest = level;
      for (; next < times.length && times[next] < to; next++) {
        area += level * (times[next] - since);
        [since, level] = [times[next], levels[next]];
        highest = Math.max(highest, level);
      }
      means.rect(x, bottom, 1, (-scale * (area + level * (to - since))) / (to - from));
      peaks.rect(x, bottom, 1, -scale * highest);
    }
    context.fillStyle = waiting ? plot.palette[1] : plot.ink.accent;
    context.globalAlpha = 0.25;
    context.fill(peaks);
    context.globalAlpha = 0.6;
    context.fill(means);
    context.globalAlpha = 1;
    if (ceiling === undefined) return;
    for (let x = plot.left; x < plot.right; x += 7)
      plot.fill(plot.ink.muted, x, Math.round(bottom - scale * ceiling) - 1, 4, 1);
  }
}

/** The level at the pointer, or else the peak. */
function reading({ steps: { times, levels, peak }, capacity }: Chart, time: number | undefined): string {
  const level =
    time === undefined
      ? `peak ${brief(peak)}`
      : brief(levels[firstWhere(times.length, (step) => times[step] > time) - 1] ?? 0);
  return capacity === undefined ? level : `${level} of ${brief(capacity)}`;
}
