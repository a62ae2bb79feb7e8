/*
 * Decides which line gets resources. A line that does not fit is closed and waits, while others go past it. Once it has
 * been overtaken MOST_OVERTAKES times on a machine, room is set aside there until it has started.
 *
 * Room is set aside in the order of `Cost.names`, and only up to the first resource that is short, so a node that waits
 * for a GPU keeps no CPU idle meanwhile. A line respects only reservations older than itself, so two never deadlock.
 */
import type { Claim } from '../../plugins/resource-tracker.js';
import type { Cost } from '../../resources/cost.js';
import { LATER, type Commands } from '../commands.js';
import type { Line } from '../queues/line.js';
import type { TaskRecord } from '../task-record.js';
import type { Machine } from '../workers/machine.js';
import { Hold } from './hold.js';
import { lenderOf, watchForDeadlock } from './lending.js';

const MOST_OVERTAKES = 16;
/** So that engines which share a tracker get their turn. */
const MOST_HAND_ONS = 16;
// Together these bound the work after a release, however many lines wait.
const LINES_LOOKED_AT = 64;
const LINES_OPENED = 4;

export class Arbiter {
  readonly #commands: Commands;
  /** Where room may have been made since waiting lines were last looked at. */
  #eased = new Set<Machine | TaskRecord>();
  #waiting = 0;
  #clock = 0;
  /** A line tries once for each time that room is made. */
  #round = 0;

  constructor(commands: Commands) {
    this.#commands = commands;
  }

  get hasNews(): boolean {
    return this.#eased.size > 0;
  }

  /** Whether the line's first node could start on this machine now. */
  admits(line: Line, machine: Machine): boolean {
    if (line.limit !== undefined && line.limit.running >= line.limit.concurrency) return false;
    return line.gate.cost === undefined || this.#fits(line, machine) || lenderOf(line, machine) !== undefined;
  }

  /** For a line that `admits` allows. Undefined if the tracker refuses at once. */
  acquire(line: Line, machine: Machine): Hold | undefined {
    const lender = line.gate.cost === undefined || this.#fits(line, machine) ? undefined : lenderOf(line, machine);
    const hold = new Hold(machine, line.gate.cost, line.limit, lender);
    const cost = hold.claimed;
    if (cost !== undefined) {
      const answer = this.#commands.request(hold, line.run);
      if (answer === undefined) {
        machine.refused.add(cost.key);
        return undefined;
      }
      hold.shares = machine.take(cost);
      if (answer === LATER) hold.awaitAnswer();
      else hold.claim = answer;
      if (this.#waiting > 0) this.#countOvertaking(line, cost, machine);
    }
    if (lender !== undefined) {
      lender.lent = true;
      lender.holders++;
    }
    if (line.limit !== undefined) line.limit.running++;
    if (line.since !== Infinity) this.forget(line);
    return hold;
  }

  /** Lets the line's next batch take over a hold when its present holder is done, if that is fair to others. */
  handOn(hold: Hold, line: Line): boolean {
    const othersWait = this.#waiting > (line.list === undefined ? 0 : 1);
    if (othersWait || hold.machine.reservations.length > 0 || hold.lender !== undefined) return false;
    if (hold.cost?.key !== line.gate.cost?.key || hold.limit !== line.limit) return false;
    if (hold.handedOn === MOST_HAND_ONS) return false;
    hold.handedOn++;
    hold.holders++;
    return true;
  }

  answered(hold: Hold, claim: Claim | undefined): void {
    hold.pending = false;
    hold.claim = claim;
    // If room was made while the question was on its way, the refusal is already out of date.
    if (claim === undefined && hold.epoch === hold.machine.epoch) hold.machine.refused.add(hold.claimed!.key);
    this.release(hold);
  }

  release(released: Hold): void {
    for (let hold: Hold | undefined = released; hold !== undefined && --hold.holders === 0; hold = hold.lender) {
      const { machine, cost, claimed, limit, lender, claim } = hold;
      if (limit !== undefined) {
        limit.running--;
        this.ease(limit);
      }
      if (cost === undefined) continue;
      if (lender !== undefined) lender.lent = false;
      if (claimed !== undefined) machine.giveBack(claimed, hold.shares);
      if (claim === undefined) {
        this.ease(machine);
      } else {
        this.#commands.release(machine, claim);
        this.roomMade(machine);
      }
    }
  }

  /** The tracker may now grant what it refused. */
  roomMade(machine: Machine): void {
    machine.epoch++;
    if (machine.refused.size > 0) machine.refused.clear();
    this.ease(machine);
  }

  ease(place: Machine | TaskRecord): void {
    if (this.#waiting === 0) return;
    this.#round++;
    this.#eased.add(place);
  }

  /** Closes a line that could not start. It keeps the seniority that it has had since it last did. */
  block(line: Line): void {
    const { limit, placement } = line;
    let list: Line[] | undefined;
    if (limit !== undefined && limit.running >= limit.concurrency) {
      list = limit.waiting;
      this.#dropReservation(line);
      line.close('concurrency');
    } else {
      const { signature } = line.gate.cost!;
      list = placement.waiting.get(signature);
      if (list === undefined) placement.waiting.set(signature, (list = []));
      line.close('resources');
      watchForDeadlock(line.run, this.#commands);
    }
    if (line.since === Infinity) line.since = this.#clock++;
    line.tried = this.#round;
    line.list = list;
    list.splice(placeIn(list, line), 0, line);
    this.#waiting++;
  }

  /** The line has started a node, has run empty or is gone: it has no more claim to go first. */
  forget(line: Line): void {
    this.#leaveList(line);
    this.#dropReservation(line);
    line.since = Infinity;
    line.overtaken = line.outranked = 0;
    line.liftedTo = undefined;
  }

  /** Opens waiting lines that now fit. */
  wake(): void {
    if (this.#eased.size === 0) return;
    const eased = this.#eased;
    this.#eased = new Set();
    for (const place of eased) {
      let more = false;
      if ('placements' in place) {
        for (const placement of place.placements) {
          for (const list of placement.waiting.values()) more = this.#open(list, place) || more;
        }
      } else {
        more = this.#open(place.waiting, undefined);
      }
      if (more) this.#eased.add(place);
    }
  }

  /** Says whether it opened any, after which those further back deserve a look. */
  #open(list: Line[], machine: Machine | undefined): boolean {
    let opened = 0;
    if (list.length > 1) liftOutranked(list);
    for (let index = 0; index < Math.min(list.length, LINES_LOOKED_AT) && opened < LINES_OPENED;) {
      const line = list[index];
      const limited = line.limit !== undefined && line.limit.running >= line.limit.concurrency;
      const fits =
        machine === undefined ? !limited : this.#fits(line, machine) || lenderOf(line, machine) !== undefined;
      if (line.tried === this.#round || !fits) {
        index++;
        continue;
      }
      this.#leaveList(line);
      opened++;
    }
    return opened > 0 && list.length > 0;
  }

  #leaveList(line: Line): void {
    if (line.list === undefined) return;
    line.list.splice(line.list.indexOf(line), 1);
    line.list = undefined;
    this.#waiting--;
    line.open();
  }

  #fits(line: Line, machine: Machine): boolean {
    const cost = line.gate.cost!;
    if (!machine.hasRoom(cost) || (machine.refused.size > 0 && machine.refused.has(cost.key))) return false;
    for (const senior of machine.reservations) {
      if (senior.since >= line.since) continue;
      const reserved = senior.gate.cost!;
      // What the tracker refuses is held by another engine, which would only take what this one left free.
      if (machine.refused.has(reserved.key)) continue;
      for (const [part, name] of reserved.names.entries()) {
        const wanted = cost.grainsOf(name);
        const surplus = machine.free(name) - reserved.grains[part];
        if (wanted > 0 && wanted > surplus) return false;
        if (surplus < 0) break;
      }
    }
    return true;
  }

  #countOvertaking(line: Line, cost: Cost, machine: Machine): void {
    for (const placement of machine.placements) {
      for (const list of placement.waiting.values()) {
        const senior = list.at(0);
        if (senior === undefined || senior.reserves !== undefined || senior.since >= line.since) continue;
        if (!senior.gate.cost!.overlaps(cost) || ++senior.overtaken < MOST_OVERTAKES) continue;
        senior.reserves = machine;
        machine.reservations.push(senior);
      }
    }
  }

  #dropReservation(line: Line): void {
    const machine = line.reserves;
    if (machine === undefined) return;
    machine.reservations.splice(machine.reservations.indexOf(line), 1);
    line.reserves = undefined;
    this.ease(machine);
  }
}

function priorityOf({ run, first, liftedTo }: Line): number {
  return liftedTo ?? run.program.priorities?.[first & run.mask] ?? 0;
}

/** Another run's priorities hold a line back only so often. Then it goes to the front. */
function liftOutranked(list: Line[]): void {
  const [front] = list;
  if (priorityOf(front) === priorityOf(list[list.length - 1])) return;
  const index = list.findIndex(({ run, since }) => run !== front.run && since < front.since);
  if (index < 0 || ++list[index].outranked < MOST_OVERTAKES) return;
  list[index].liftedTo = priorityOf(front);
  list.unshift(...list.splice(index, 1));
}

/** By the priority of the first node, then by seniority. */
function placeIn(list: readonly Line[], line: Line): number {
  const priority = priorityOf(line);
  let low = 0;
  for (let high = list.length; low < high;) {
    const middle = (low + high) >> 1;
    const ahead = priorityOf(list[middle]) - priority || line.since - list[middle].since;
    if (ahead > 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
