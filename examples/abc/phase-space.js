// Random momenta by RAMBO (Kleiss, Stirling and Ellis, 1986): massless ones in any direction, boosted to where their sum
// is at rest, then scaled until the energies of the massive particles add up.
import { numeric } from 'dagwright/devices';
import { MASSES } from './process.js';

export const RANDOMS_PER_PARTICLE = 4;

/** A numeric task cannot loop until it has converged. This many give every bit from a hundredth above the masses. */
const NEWTON_STEPS = 8;

const total = (terms) => terms.reduce((sum, term) => sum.add(term));
const product = (factors) => factors.reduce((all, factor) => all.mul(factor));
const square = (x) => x.mul(x);
const factorial = (n) => (n < 2 ? 1 : n * factorial(n - 1));

/**
 * From four numbers between 0 and 1 for each mass: `momenta` that add up to `energy` at rest, and a `weight`, whose
 * mean is the volume of their phase space.
 */
export const scatter = numeric({
  name: 'scatter',
  run(randoms, masses, energy) {
    const directions = atRest(randoms.map(masslessMomentum));
    const momenta = withMasses(directions, masses, energy);
    return { momenta, weight: weightOf(momenta) };
  },
});

/** Numbers between 0 and 1, the same for the same seed. */
export function seededRandom(seed) {
  let state = seed | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  };
}

/**
 * A momentum for each particle, by its name. Each is on its mass shell, and those of either side add up to `energy` at
 * rest, which must be above the side's masses.
 */
export function phaseSpacePoint({ particles }, random, energy = 2 * particles.length) {
  const point = {};
  for (const side of [true, false]) {
    const members = particles.filter(({ isIncoming }) => isIncoming === side);
    const masses = members.map(({ species }) => MASSES[species]);
    if (!(energy > masses.reduce((a, b) => a + b))) throw new RangeError(`The energy ${energy} is below the masses.`);
    const randoms = members.map(() => Array.from({ length: RANDOMS_PER_PARTICLE }, random));
    const { momenta } = scatter.run(randoms, masses, energy);
    members.forEach(({ name }, index) => (point[name] = momenta[index]));
  }
  return point;
}

function masslessMomentum([polar, around, first, second]) {
  const cosine = polar.mul(2).sub(1);
  const angle = around.mul(2 * Math.PI);
  const e = first.mul(second).log().neg();
  const across = e.mul(square(cosine).neg().add(1).sqrt());
  return { e, x: across.mul(angle.cos()), y: across.mul(angle.sin()), z: e.mul(cosine) };
}

function atRest(momenta) {
  const [e, x, y, z] = ['e', 'x', 'y', 'z'].map((axis) => total(momenta.map((p) => p[axis])));
  const withSum = (p) => e.mul(p.e).sub(x.mul(p.x)).sub(y.mul(p.y)).sub(z.mul(p.z));
  const mass = withSum({ e, x, y, z }).sqrt();
  return momenta.map((p) => {
    const boosted = withSum(p).div(mass);
    const shift = p.e.add(boosted).div(e.add(mass));
    return { e: boosted, x: p.x.sub(shift.mul(x)), y: p.y.sub(shift.mul(y)), z: p.z.sub(shift.mul(z)) };
  });
}

function withMasses(momenta, masses, energy) {
  let scale = energy.div(total(momenta.map((p) => p.e)));
  const energyOf = (p, index) => total([masses[index], scale.mul(p.e)].map(square)).sqrt();
  for (let step = 0; step < NEWTON_STEPS; step++) {
    const excess = total(momenta.map(energyOf)).sub(energy);
    const slope = total(momenta.map((p, index) => scale.mul(square(p.e)).div(energyOf(p, index))));
    scale = scale.sub(excess.div(slope));
  }
  return momenta.map((p, index) => ({
    e: energyOf(p, index),
    x: scale.mul(p.x),
    y: scale.mul(p.y),
    z: scale.mul(p.z),
  }));
}

/** The volume for massless particles, times what the scaling did to the density at this point. */
function weightOf(momenta) {
  const n = momenta.length;
  const constant = ((Math.PI / 2) ** (n - 1) * (2 * Math.PI) ** (4 - 3 * n)) / factorial(n - 1) / factorial(n - 2);
  const lengths = momenta.map(({ x, y, z }) => total([x, y, z].map(square)).sqrt());
  const speeds = lengths.map((length, index) => length.div(momenta[index].e));
  return product([...speeds, ...Array(2 * n - 3).fill(total(lengths))])
    .div(total(lengths.map((length, index) => length.mul(speeds[index]))))
    .mul(constant);
}
