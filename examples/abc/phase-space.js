// Random momenta by RAMBO (Kleiss, Stirling and Ellis, 1986): massless ones in any direction, boosted to where their sum
// is at rest, then scaled until the energies of the massive particles add up.
import { MASSES } from './process.js';

const NEWTON_STEPS = 50;

const total = (items, term) => items.reduce((sum, item, index) => sum + term(item, index), 0);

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
    if (!(energy > total(masses, (mass) => mass))) throw new RangeError(`The energy ${energy} is below the masses.`);
    const momenta = withMasses(atRest(members.map(() => masslessMomentum(random))), masses, energy);
    members.forEach(({ name }, index) => (point[name] = momenta[index]));
  }
  return point;
}

function masslessMomentum(random) {
  const cosine = 2 * random() - 1;
  const angle = 2 * Math.PI * random();
  const e = -Math.log(random() * random());
  const across = e * Math.sqrt(1 - cosine ** 2);
  return { e, x: across * Math.cos(angle), y: across * Math.sin(angle), z: e * cosine };
}

function atRest(momenta) {
  const [e, x, y, z] = ['e', 'x', 'y', 'z'].map((axis) => total(momenta, (momentum) => momentum[axis]));
  const mass = Math.sqrt(e ** 2 - x ** 2 - y ** 2 - z ** 2);
  return momenta.map((p) => {
    const boosted = (e * p.e - x * p.x - y * p.y - z * p.z) / mass;
    const shift = (p.e + boosted) / (e + mass);
    return { e: boosted, x: p.x - shift * x, y: p.y - shift * y, z: p.z - shift * z };
  });
}

function withMasses(momenta, masses, energy) {
  let scale = energy / total(momenta, (p) => p.e);
  const energyOf = (p, index) => Math.sqrt(masses[index] ** 2 + (scale * p.e) ** 2);
  for (let step = 0; step < NEWTON_STEPS; step++) {
    const excess = total(momenta, energyOf) - energy;
    if (excess <= Number.EPSILON * energy) break;
    scale -= excess / total(momenta, (p, index) => (scale * p.e ** 2) / energyOf(p, index));
  }
  return momenta.map((p, index) => ({ e: energyOf(p, index), x: scale * p.x, y: scale * p.y, z: scale * p.z }));
}
