import type { TraceAttempt } from 'dagwright/core';
import { OUTCOMES, shorten, taskOf } from '../wording.js';
import { byId, element } from './dom.js';
import type { Plot } from './plot.js';
import { distance, nearest, type Row, type Rows } from './rows.js';
import type { View } from './view.js';

/** Pixels by which a click may move, or miss a bar. */
const SLACK = 3;

/** Drag to pan, wheel to zoom. A plain wheel is left to scroll the page. */
export function panAndZoom(view: View, plot: Plot): void {
  const { canvas } = plot;
  const pan = (pixels: number): void => view.pan(pixels / (plot.right - plot.left));
  let lastX = 0;
  canvas.addEventListener('pointerdown', (event) => {
    lastX = event.clientX;
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener('pointermove', (event) => {
    if (canvas.hasPointerCapture(event.pointerId)) pan(lastX - event.clientX);
    lastX = event.clientX;
    view.cursor = event.offsetX < plot.left ? undefined : plot.timeAt(event.offsetX);
    view.changed();
  });
  canvas.addEventListener('pointerleave', () => {
    view.cursor = undefined;
    view.changed();
  });
  const onWheel = (event: WheelEvent): void => {
    const turn = Math.max(-60, Math.min(60, event.deltaY));
    if (event.ctrlKey || event.metaKey) view.zoom(Math.exp(-turn / 120), plot.timeAt(event.offsetX));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX);
    else return;
    event.preventDefault();
  };
  canvas.addEventListener('wheel', onWheel, { passive: false });
}

/** Hovering tells of an attempt, and clicking selects it. */
export function pointAtAttempts(view: View, plot: Plot, rows: Rows): void {
  const { canvas } = plot;
  const tip = byId('tip');
  const under = ({ offsetX, offsetY }: MouseEvent): TraceAttempt | undefined => {
    const row = offsetX < plot.left ? undefined : rows.at(offsetY);
    const time = plot.timeAt(offsetX);
    const attempt = row && nearest(row, time);
    return attempt && distance(attempt, time) <= plot.timeAt(offsetX + SLACK) - time ? attempt : undefined;
  };
  let pressedAt = 0;
  canvas.addEventListener('pointerdown', (event) => (pressedAt = event.clientX));
  canvas.addEventListener('click', (event) => {
    if (Math.abs(event.clientX - pressedAt) <= SLACK) view.select(under(event)?.node, under(event));
  });
  canvas.addEventListener('dblclick', () => view.zoomToSelection());
  canvas.addEventListener('pointerleave', () => (tip.hidden = true));
  canvas.addEventListener('pointermove', (event) => {
    const attempt = event.buttons === 0 ? under(event) : undefined;
    tip.hidden = attempt === undefined;
    canvas.style.cursor = attempt ? 'pointer' : '';
    if (attempt === undefined) return;
    const node = view.data.trace.nodes[attempt.node];
    const facts = [shorten(taskOf(node)), view.time(attempt.end - attempt.start)];
    if (attempt.start > attempt.ready) facts.push(`waited ${view.time(attempt.start - attempt.ready)}`);
    if (attempt.outcome !== 'done') facts.push(OUTCOMES[attempt.outcome]);
    tip.replaceChildren(element('b', '', shorten(node.id)), element('div', 'aside', facts.join(' · ')));
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 24))}px`;
    tip.style.top = `${event.clientY + 16}px`;
  });
}

export function steerByKeys(view: View, canvas: HTMLElement, rows: Rows): void {
  // An attempt on the critical path stands in two rows, so the row is remembered.
  let row: Row | undefined;
  function move(across: number, down: number): void {
    const { attempt } = view;
    let next: TraceAttempt | undefined;
    if (attempt === undefined) {
      row = rows.all[0];
      next = nearest(row, view.from);
    } else {
      if (row?.attempts.includes(attempt) !== true) row = rows.of(attempt);
      row = rows.all[rows.all.indexOf(row) + down] ?? row;
      next =
        down === 0
          ? row.attempts[row.attempts.indexOf(attempt) + across]
          : nearest(row, (attempt.start + attempt.end) / 2);
    }
    if (next !== undefined) view.select(next.node, next);
  }
  const actions: Record<string, (() => void) | undefined> = {
    arrowleft: () => move(-1, 0),
    arrowright: () => move(1, 0),
    arrowup: () => move(0, -1),
    arrowdown: () => move(0, 1),
    enter: () => view.zoomToSelection(),
    escape: () => view.select(undefined),
    a: () => view.pan(-0.2),
    d: () => view.pan(0.2),
    '+': () => view.zoom(2),
    '=': () => view.zoom(2),
    '-': () => view.zoom(0.5),
    '0': () => view.fit(),
  };
  canvas.addEventListener('keydown', (event) => {
    const action = actions[event.key.toLowerCase()];
    if (action === undefined || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}
