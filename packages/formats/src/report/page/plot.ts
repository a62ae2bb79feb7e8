import { COLOURS } from '../page-data.js';
import { unitOf } from '../wording.js';
import type { View } from './view.js';

export const AXIS_HEIGHT = 24;

const INKS = ['text', 'muted', 'line', 'wash', 'card', 'bad', 'accent', 'on-bar'] as const;

/** A canvas whose horizontal axis is the view's time, with a gutter for names. */
export class Plot {
  readonly canvas: HTMLCanvasElement;
  readonly context: CanvasRenderingContext2D;
  /** The style sheet's colours, in the present theme. */
  ink = {} as Record<(typeof INKS)[number], string>;
  palette: string[] = [];
  left = 0;
  right = 0;
  readonly #view: View;
  readonly #height: number;

  constructor(canvas: HTMLCanvasElement, view: View, height: number) {
    this.canvas = canvas;
    this.context = canvas.getContext('2d')!;
    this.#view = view;
    this.#height = Math.ceil(height);
    canvas.style.height = `${this.#height}px`;
    new ResizeObserver(() => view.changed()).observe(canvas);
  }

  x(time: number): number {
    const { from, to } = this.#view;
    return this.left + ((time - from) / (to - from)) * (this.right - this.left);
  }

  timeAt(x: number): number {
    const { from, to } = this.#view;
    return from + ((x - this.left) / (this.right - this.left)) * (to - from);
  }

  /** Clears it, and draws the axis. */
  begin(): void {
    const { canvas, context } = this;
    this.right = canvas.clientWidth - 1;
    this.left = Math.min(132, Math.round(this.right / 4));
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = this.#height * devicePixelRatio;
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `11.5px ${getComputedStyle(canvas).fontFamily}`;
    context.textBaseline = 'middle';
    for (const name of INKS) this.ink[name] = this.#resolve(name);
    this.palette = Array.from({ length: COLOURS + 1 }, (_, place) => this.#resolve(`c${place}`));
    this.#drawAxis();
  }

  /** Keeps what `draw` draws out of the gutter. */
  clipped(draw: () => void): void {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(this.left - 1, 0, this.right - this.left + 2, this.#height);
    context.clip();
    draw();
    const { cursor } = this.#view;
    context.globalAlpha = 0.5;
    if (cursor !== undefined) this.fill(this.ink.muted, Math.round(this.x(cursor)), AXIS_HEIGHT, 1, this.#height);
    context.restore();
  }

  fill(colour: string, x: number, y: number, width: number, height: number): void {
    this.context.fillStyle = colour;
    this.context.fillRect(x, y, width, height);
  }

  /** Cut to fit its room. */
  text(text: string, colour: string, x: number, y: number, room: number): void {
    const { context } = this;
    let shown = text;
    for (let length = text.length; length > 0 && context.measureText(shown).width > room;) {
      length = Math.min(length - 1, Math.ceil((length * room) / context.measureText(shown).width));
      shown = `${text.slice(0, length)}…`;
    }
    context.fillStyle = colour;
    context.fillText(shown, x, y);
  }

  /** A canvas cannot read `light-dark()`, but an element's computed colour is plain. */
  #resolve(name: string): string {
    this.canvas.style.color = `var(--${name})`;
    return getComputedStyle(this.canvas).color;
  }

  #drawAxis(): void {
    const { from, to, data } = this.#view;
    const [unit, size] = data.timed ? unitOf(to) : ['', 1];
    const rough = ((to - from) / size / (this.right - this.left)) * 90;
    const power = Math.floor(Math.log10(rough));
    const step = [1, 2, 5, 10].map((digit) => digit * 10 ** power).find((candidate) => candidate >= rough);
    if (step === undefined) return;
    const digits = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
    for (let tick = Math.ceil(from / size / step); tick * step * size <= to; tick++) {
      const x = Math.round(this.x(tick * step * size));
      const label = `${Math.abs(tick * step).toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits })} ${unit}`;
      this.fill(this.ink.line, x, 5, 1, this.#height);
      if (x + 5 + this.context.measureText(label).width < this.right) this.text(label, this.ink.muted, x + 5, 12, 200);
    }
  }
}
