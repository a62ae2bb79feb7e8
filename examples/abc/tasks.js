// The arithmetic of the ABC model. A momentum is { e, x, y, z }. A line is the momentum that flows along it, with the
// product of all the factors behind it as its `weight`. Names, efforts and sizes are those of QEDFeynman.jl.
// The tasks are numeric, so one graph runs on plain numbers and also compiles for every device.
import { numeric } from 'dagwright/devices';
import { COUPLING } from './process.js';

export const LINE_SIZE = 48;

/** p² − m², by which an inner line divides. */
const offShell = ({ e, x, y, z }, massSquared) => e.mul(e).sub(x.mul(x)).sub(y.mul(y)).sub(z.mul(z)).sub(massSquared);

/** A particle's momentum, counted as incoming: `sign` is -1 for one that goes out. */
export const incoming = numeric({
  name: 'P',
  effort: 0,
  size: LINE_SIZE,
  run: ({ e, x, y, z }, sign) => ({ e: e.mul(sign), x: x.mul(sign), y: y.mul(sign), z: z.mul(sign) }),
});

export const outerLine = numeric({
  name: 'U',
  effort: 1,
  size: LINE_SIZE,
  run: ({ e, x, y, z }) => ({ e, x, y, z, weight: 1 }),
});

export const vertex = numeric({
  name: 'V',
  effort: 6,
  size: LINE_SIZE,
  run: (a, b) => ({
    e: a.e.add(b.e),
    x: a.x.add(b.x),
    y: a.y.add(b.y),
    z: a.z.add(b.z),
    weight: a.weight.mul(b.weight).mul(COUPLING),
  }),
});

export const innerLine = numeric({
  name: 'S1',
  effort: 11,
  size: LINE_SIZE,
  run: (line, massSquared) => {
    const { e, x, y, z, weight } = line;
    return { e, x, y, z, weight: weight.div(offShell(line, massSquared)) };
  },
});

/** The value of a diagram, from the two halves on either side of one inner line. */
export const closeDiagram = numeric({
  name: 'S2',
  effort: 12,
  size: 8,
  run: (a, b, massSquared) => a.weight.mul(b.weight).div(offShell(a, massSquared)),
});

export const sum = numeric({
  name: 'Sum',
  effort: 1,
  size: 8,
  run: (terms) => terms.reduce((total, term) => total.add(term)),
});
