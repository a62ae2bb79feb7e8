import { isTerminal, showStatus, tell } from '../terminal/output.js';
import { elapsed, figure, paint } from '../terminal/style.js';

const BAR_WIDTH = 28;
const BETWEEN_FRAMES = 100;
/** Lines in a log come ever more seldom, from the first of these to the second. */
const BETWEEN_LINES = [2000, 60_000];

/** How far a run is: a bar on a terminal, and a plain line now and then elsewhere. */
export class Progress {
  #nodes: number;
  #effort: number;
  readonly #onTerminal = isTerminal(process.stderr);
  readonly #timer = setInterval(() => this.#show(), BETWEEN_FRAMES).unref();
  readonly #startedAt = performance.now();
  #ended = 0;
  #endedEffort = 0;
  #failed = 0;
  /** Since the start, as is the next. */
  #lastEnd = 0;
  #nextShow: number;

  constructor(nodes: number, effort: number) {
    this.#nodes = nodes;
    this.#effort = effort;
    this.#nextShow = this.#onTerminal ? 0 : BETWEEN_LINES[0];
    this.#show();
  }

  advance(effort: number, failed: boolean): void {
    this.#ended++;
    this.#endedEffort += effort;
    if (failed) this.#failed++;
    this.#lastEnd = performance.now() - this.#startedAt;
    // Synchronous tasks keep the timer waiting.
    if (this.#lastEnd >= this.#nextShow) this.#show();
  }

  /** For the child of an expansion. */
  grow(nodes: number, effort: number): void {
    this.#nodes += nodes;
    this.#effort += effort;
  }

  /** For failures in a child whose expansion now stands for them. */
  forgive(failures: number): void {
    this.#failed -= failures;
  }

  /** For a node that takes no time, and so says nothing of the pace. */
  leaveOut(effort: number): void {
    this.#ended++;
    this.#effort -= effort;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#nextShow = Infinity;
    if (this.#onTerminal) showStatus('');
  }

  #show(): void {
    const now = performance.now() - this.#startedAt;
    if (now < this.#nextShow) return;
    const share = Math.min(1, this.#effort > 0 ? this.#endedEffort / this.#effort : this.#ended / this.#nodes || 0);
    const left = this.#lastEnd / share - now;
    const text = [
      `${Math.floor(100 * share)}%`,
      `${figure(this.#ended)}/${figure(this.#nodes)} nodes`,
      ...(this.#failed > 0 ? [`${figure(this.#failed)} failed`] : []),
      elapsed(Math.max(1, now)),
      ...(share > 0 && left > 0 ? [`about ${elapsed(Math.ceil(left / 1000) * 1000).replace('.0', '')} left`] : []),
    ].join(' · ');
    const [shortest, longest] = BETWEEN_LINES;
    this.#nextShow = now + (this.#onTerminal ? BETWEEN_FRAMES / 2 : Math.min(longest, Math.max(shortest, now / 4)));
    if (this.#onTerminal) showStatus(withBar(share, text));
    else tell(text);
  }
}

/** A line that wraps could not be drawn over, so the bar gives way on a narrow terminal. */
function withBar(share: number, text: string): string {
  const room = (process.stderr.columns || 80) - 1;
  const width = Math.min(BAR_WIDTH, room - text.length - 1);
  if (width < 5) return text.slice(0, room);
  const full = Math.floor(share * width);
  return `${paint('cyan', '█'.repeat(full))}${paint('dim', '░'.repeat(width - full))} ${text}`;
}
