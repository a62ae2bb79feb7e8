// The cross section of an ABC process, by Monte Carlo. One graph takes a point all the way from its random numbers
// through the particles' momenta to the amplitude, so a device does all the work but the final sum.
import { DagwrightError, Graph } from 'dagwright';
import { numeric, select } from 'dagwright/devices';
import { addAmplitude } from '../abc/model.js';
import { RANDOMS_PER_PARTICLE, scatter } from '../abc/phase-space.js';
import { MASSES } from '../abc/process.js';

/** C has no mass, so the integral diverges along the beam. Like a detector, we see only what leaves with this much across. */
export const LEAST_ACROSS = 1;

const momentumAt = (index) => numeric({ name: `momentum ${index}`, run: ({ momenta }) => momenta[index] });

const seenWeight = numeric({
  name: 'seenWeight',
  run({ momenta, weight }) {
    const across = momenta.map(({ x, y }) => x.mul(x).add(y.mul(y))).reduce((a, b) => a.min(b));
    return select(across.gt(LEAST_ACROSS ** 2), weight, 0);
  },
});

export class CrossSection {
  graph = new Graph();
  #outgoing;
  #factor;

  constructor(process, energy) {
    const { graph } = this;
    const beams = process.particles.filter(({ isIncoming }) => isIncoming);
    if (beams.length !== 2) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `A cross section needs two incoming particles, not ${beams.length}.`,
      );
    }
    const outgoing = (this.#outgoing = process.particles.slice(2));
    const massOf = ({ species }) => MASSES[species];
    const [first, second] = beams.map(massOf);
    const e = (energy ** 2 + first ** 2 - second ** 2) / (2 * energy);
    const z = Math.sqrt(e ** 2 - first ** 2);

    const point = graph.add(scatter, [graph.input('randoms'), outgoing.map(massOf), energy]);
    const momenta = [
      { e, x: 0, y: 0, z },
      { e: energy - e, x: 0, y: 0, z: -z },
      ...outgoing.map((_, index) => graph.add(momentumAt(index), [point])),
    ];
    const amplitude = addAmplitude(graph, process, (particle) => momenta[process.particles.indexOf(particle)]);
    this.outputs = [amplitude, graph.add(seenWeight, [point])];

    const alikeSoFar = outgoing.map(({ species }, at) =>
      outgoing.slice(at).filter((other) => other.species === species),
    );
    const orderings = alikeSoFar.reduce((count, alike) => count * alike.length, 1);
    this.#factor = 1 / (4 * z * energy * orderings);
  }

  /** The inputs for so many points: four columns for each outgoing particle. */
  sample(points, random) {
    const column = () => new Float64Array(points).map(random);
    return { randoms: this.#outgoing.map(() => Array.from({ length: RANDOMS_PER_PARTICLE }, column)) };
  }

  /** The estimate and its standard error, from the columns of `outputs`. */
  estimate([amplitudes, weights]) {
    let sum = 0;
    let squares = 0;
    for (let row = 0; row < weights.length; row++) {
      // Squared here, because single precision would take it for zero.
      const term = weights[row] > 0 ? this.#factor * weights[row] * amplitudes[row] ** 2 : 0;
      sum += term;
      squares += term ** 2;
    }
    const value = sum / weights.length;
    return { value, error: Math.sqrt((squares / weights.length - value ** 2) / weights.length) };
  }
}
