import { onClick } from './dom.js';

const FRAME_HEIGHT = 640;

/** Zooms whichever drawing is shown, and lets the reader choose another. */
export function zoomGraph(frame: HTMLElement): void {
  const drawings = [...frame.querySelectorAll('svg')];
  const choices = [...document.querySelectorAll<HTMLElement>('#graph-choices button')];
  let svg = drawings[0];
  let scale = 1;

  function fitting(): number {
    const { width, height } = svg.viewBox.baseVal;
    return Math.min(1, frame.offsetWidth / width, FRAME_HEIGHT / height);
  }

  function zoomTo(wanted: number): void {
    const { width, height } = svg.viewBox.baseVal;
    const factor = Math.min(3, Math.max(fitting() / 2, wanted)) / scale;
    const [x, y] = [frame.scrollLeft + frame.clientWidth / 2, frame.scrollTop + frame.clientHeight / 2];
    scale *= factor;
    svg.style.width = `${Math.floor(width * scale)}px`;
    svg.style.height = `${Math.floor(height * scale)}px`;
    frame.scrollTo(x * factor - frame.clientWidth / 2, y * factor - frame.clientHeight / 2);
  }

  /** A drawing opens at full size, so that its labels can be read. If its frame is smaller, it starts at the critical path. */
  function show(chosen: number): void {
    svg = drawings[chosen];
    drawings.forEach((drawing, place) => drawing.toggleAttribute('hidden', place !== chosen));
    choices.forEach((choice, place) => (choice.ariaPressed = String(place === chosen)));
    zoomTo(1);
    const [box, outer] = [svg.querySelector('.box.critical') ?? svg, frame].map((of) => of.getBoundingClientRect());
    frame.scrollBy(box.x - outer.x - outer.width / 2, box.y - outer.y - outer.height / 2);
  }

  show(0);
  choices.forEach((choice, place) => choice.addEventListener('click', () => show(place)));
  onClick('graph-in', () => zoomTo(scale * 1.4));
  onClick('graph-out', () => zoomTo(scale / 1.4));
  onClick('graph-fit', () => zoomTo(fitting()));
}
