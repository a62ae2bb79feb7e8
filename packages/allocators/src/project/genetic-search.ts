// A genetic search over lists of nodes. A child is scheduled in one direction of time and then in the other, in the
// order of its ends, which closes gaps. A child that is close to a member competes with that member alone: otherwise
// copies of one good schedule fill the population, and the search stalls.
import type { Work } from 'dagwright/core';
import { StepMeter } from '../model/step-meter.js';
import type { Random } from '../search/random.js';
import type { BestSchedule } from './best-schedule.js';
import { NodeLists } from './node-lists.js';
import { SerialScheme } from './serial-scheme.js';

const FORWARD = 0;
const BACKWARD = 1;
const MOST_MUTATIONS = 6;
/** A large project has time for few schedules, so its population is smaller. */
const MOST_NODES_FOR_ALL = 128;
const FEWEST_MEMBERS = 8;
const MOST_MEMBERS = 100;
/** In mean durations: the most that a second pass is expected to gain, and the mean shift of a close schedule. */
const LIKELY_GAIN = 0.4;
const CLOSE = 0.3;
/** Children for each member, without a gain, after which it starts afresh. */
const PATIENCE = 150;

class Member {
  /** By direction. */
  readonly lists: readonly Int32Array[];
  readonly starts: Float64Array;
  makespan = Infinity;

  constructor(size: number) {
    this.lists = [new Int32Array(size), new Int32Array(size)];
    this.starts = new Float64Array(size);
  }
}

/** `first` is a forward list to start from. It ends once the project is settled. */
export function* geneticSearch(best: BestSchedule, first: Int32Array, random: Random): Work<void> {
  const { project } = best;
  const meter = new StepMeter();
  const members = Math.max(
    FEWEST_MEMBERS,
    Math.ceil(MOST_MEMBERS * Math.min(1, MOST_NODES_FOR_ALL / project.size) ** 2),
  );
  const population = new Population(best, members, random);
  let shortest = Infinity;
  for (let age = 0, stale = 0; !best.isSettled; age++, stale++) {
    if (stale > PATIENCE * members) {
      population.clear();
      [age, stale, shortest] = [1, 0, Infinity];
    }
    const child = age === 0 ? population.adopt(first) : age < 2 * members ? population.sample() : population.breed();
    if (child.makespan < shortest) [shortest, stale] = [child.makespan, 0];
    if (child.makespan < best.makespan) yield* best.improve(child.starts.slice());
    while (meter.isDue(population.visits)) yield;
  }
}

class Population {
  visits = 0;
  readonly #members: Member[];
  readonly #random: Random;
  readonly #scheme: SerialScheme;
  readonly #durations: Float64Array;
  readonly #meanDuration: number;
  /** By direction. */
  readonly #lists: readonly NodeLists[];
  /** The next child. */
  #spare: Member;
  #worst = 0;

  constructor({ project }: BestSchedule, members: number, random: Random) {
    const { size, durations } = project;
    this.#members = Array.from({ length: members }, () => new Member(size));
    this.#random = random;
    this.#scheme = new SerialScheme(project);
    this.#durations = durations;
    this.#meanDuration = durations.reduce((sum, duration) => sum + duration, 0) / size;
    this.#lists = [false, true].map((isBackward) => new NodeLists(project, isBackward, random));
    this.#spare = new Member(size);
  }

  clear(): void {
    for (const member of this.#members) member.makespan = Infinity;
  }

  /** Like `sample` and `breed`, it returns the child, which lasts until the next. */
  adopt(list: Int32Array): Member {
    this.#spare.lists[FORWARD].set(list);
    return this.#admit(FORWARD);
  }

  sample(): Member {
    const direction = this.#random.below(2);
    this.#lists[direction].sample(this.#spare.lists[direction]);
    return this.#admit(direction);
  }

  breed(): Member {
    const random = this.#random;
    const members = this.#members;
    const father = members[random.below(members.length)];
    const mother = members[random.below(members.length)];
    if (father.makespan + mother.makespan === Infinity) return this.sample();
    const direction = random.below(2);
    const list = this.#spare.lists[direction];
    this.#lists[direction].cross(father.lists[direction], mother.lists[direction], list);
    for (let count = random.below(MOST_MUTATIONS + 1); count > 0; count--) this.#lists[direction].mutate(list);
    return this.#admit(direction);
  }

  #admit(direction: number): Member {
    const child = this.#spare;
    const members = this.#members;
    const longest = members[this.#worst].makespan;
    child.makespan = Infinity;
    if (this.#build(direction) > longest + LIKELY_GAIN * this.#meanDuration) return child;
    const makespan = this.#build(FORWARD + BACKWARD - direction);
    if (makespan > longest) return child;
    const { ends } = this.#scheme;
    const { starts } = child;
    for (let node = 0; node < starts.length; node++) {
      starts[node] = direction === FORWARD ? makespan - ends[node] : ends[node] - this.#durations[node];
    }
    child.makespan = makespan;
    const place = this.#placeFor(child);
    if (place < 0) return child;
    this.#spare = members[place];
    members[place] = child;
    for (let index = 0; index < members.length; index++) {
      if (members[index].makespan > members[this.#worst].makespan) this.#worst = index;
    }
    return child;
  }

  #build(direction: number): number {
    const { lists } = this.#spare;
    const makespan = this.#scheme.build(
      lists[direction],
      direction === BACKWARD,
      lists[FORWARD + BACKWARD - direction],
    );
    this.visits += this.#scheme.visits;
    return makespan;
  }

  /** That of the worst member that is close to it, or else of the worst of all. -1 if a close one is better. */
  #placeFor({ starts, makespan }: Member): number {
    const members = this.#members;
    const near = CLOSE * this.#meanDuration * starts.length;
    let place = -1;
    for (let index = 0; index < members.length; index++) {
      const member = members[index];
      if (member.makespan === Infinity) continue;
      const others = member.starts;
      let distance = 0;
      let node = 0;
      for (; node < starts.length && distance <= near; node++) distance += Math.abs(starts[node] - others[node]);
      this.visits += node >> 1;
      if (distance > near) continue;
      if (member.makespan < makespan) return -1;
      if (place < 0 || member.makespan > members[place].makespan) place = index;
    }
    return place < 0 ? this.#worst : place;
  }
}
