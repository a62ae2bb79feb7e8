import { onClick } from './dom.js';

/** Below this, labels cannot be read, so the drawing starts larger than its frame and scrolls. */
const SMALLEST_START = 0.55;
const FRAME_HEIGHT = 640;

export function zoomGraph(frame: HTMLElement): void {
  const svg = frame.querySelector('svg')!;
  const { width, height } = svg.viewBox.baseVal;
  const fitting = (): number => Math.min(1, frame.offsetWidth / width, FRAME_HEIGHT / height);
  let scale = 1;
  function zoomTo(wanted: number): void {
    const factor = Math.min(3, Math.max(fitting() / 2, wanted)) / scale;
    const [x, y] = [frame.scrollLeft + frame.clientWidth / 2, frame.scrollTop + frame.clientHeight / 2];
    scale *= factor;
    svg.style.width = `${Math.floor(width * scale)}px`;
    svg.style.height = `${Math.floor(height * scale)}px`;
    frame.scrollTo(x * factor - frame.clientWidth / 2, y * factor - frame.clientHeight / 2);
  }
  zoomTo(Math.max(SMALLEST_START, fitting()));
  onClick('graph-in', () => zoomTo(scale * 1.4));
  onClick('graph-out', () => zoomTo(scale / 1.4));
  onClick('graph-fit', () => zoomTo(fitting()));
}
