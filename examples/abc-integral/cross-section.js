// The cross section of an ABC process, by Monte Carlo. One graph takes a point all the way from its number, through its
// random numbers and the particles' momenta, to its term of the integral. No point is ever in memory.
import { DagwrightError, Graph } from 'dagwright';
import { numeric, random, range, select } from 'dagwright/devices';
import { addAmplitude } from '../abc/model.js';
import { RANDOMS_PER_PARTICLE, scatter } from '../abc/phase-space.js';
import { COUPLING, MASSES } from '../abc/process.js';

/** C has no mass, so the integral diverges along the beam. Like a detector, we see only what leaves with this much across. */
export const LEAST_ACROSS = 1;

const momentumAt = (index) => numeric({ name: `momentum ${index}`, run: ({ momenta }) => momenta[index] });

/** Each of a point's numbers has a seed of its own, so that counters stay small enough for single precision. */
const drawFor = (particles) =>
  numeric({
    name: 'draw',
    run: (seed, point) =>
      particles.map((_, particle) =>
        Array.from({ length: RANDOMS_PER_PARTICLE }, (__, at) =>
          random.uniform(seed.mul(particles.length).add(particle).mul(RANDOMS_PER_PARTICLE).add(at), point),
        ),
      ),
  });

const termOf = numeric({
  name: 'term',
  run({ momenta, weight }, amplitude, unit) {
    const across = momenta.map(({ x, y }) => x.mul(x).add(y.mul(y))).reduce((a, b) => a.min(b));
    const term = select(across.gt(LEAST_ACROSS ** 2), amplitude.div(unit).pow(2).mul(weight), 0);
    return { term, square: term.mul(term) };
  },
});

export class CrossSection {
  graph = new Graph();
  #output;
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
    const outgoing = process.particles.slice(2);
    const massOf = ({ species }) => MASSES[species];
    const [first, second] = beams.map(massOf);
    const e = (energy ** 2 + first ** 2 - second ** 2) / (2 * energy);
    const z = Math.sqrt(e ** 2 - first ** 2);

    const randoms = graph.add(drawFor(outgoing), [graph.input('seed'), graph.input('point')]);
    const point = graph.add(scatter, [randoms, outgoing.map(massOf), energy]);
    const momenta = [
      { e, x: 0, y: 0, z },
      { e: energy - e, x: 0, y: 0, z: -z },
      ...outgoing.map((_, index) => graph.add(momentumAt(index), [point])),
    ];
    const amplitude = addAmplitude(graph, process, (particle) => momenta[process.particles.indexOf(particle)]);
    // About the size of an amplitude, whose square single precision would take for zero.
    const unit = COUPLING ** outgoing.length / energy ** (outgoing.length - 1);
    this.#output = graph.add(termOf, [point, amplitude, unit]);

    const alikeSoFar = outgoing.map(({ species }, at) =>
      outgoing.slice(at).filter((other) => other.species === species),
    );
    const orderings = alikeSoFar.reduce((count, alike) => count * alike.length, 1);
    this.#factor = unit ** 2 / (4 * z * energy * orderings);
  }

  /** The estimate from so many points, and its standard error. `options` are those of `engine.map`. */
  async estimate(engine, points, options) {
    const inputs = { seed: 1, point: range(points) };
    const { term, square } = await engine.map(this.graph, this.#output, inputs, { ...options, reduce: 'mean' });
    return { value: this.#factor * term, error: this.#factor * Math.sqrt((square - term ** 2) / points) };
  }
}
