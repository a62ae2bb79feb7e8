/*
 * Rows are not dealt out in advance. Each lane of each kernel takes a piece whenever it is free, sized from the speed
 * that the kernel has shown, so a fast device takes more, a device that compiles slowly joins late, and a failed piece
 * simply goes back. A lane holds its claim for a short time and then asks again, which lets other runs in, and lets a
 * faster kernel take the place of a slower one when both want the same resource.
 */
import { systemClock } from '../../base/clock.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Device, Piece } from '../../plugins/device.js';
import { amountOf, fits, formatResources, type Resources } from '../../resources/resources.js';
import { deviceError, type Compiled, type CompiledJob } from './compiled-job.js';
import { hold, type Host } from './host.js';
import type { MapOptions } from './signature.js';
import type { OnePerTurn } from './one-per-turn.js';
import { PieceRunner, type Rows } from './piece-runner.js';

const HOLD_MILLISECONDS = 50;

/** A lane that has waited so long for its claim no longer keeps those that need less from asking for theirs. */
const PATIENCE_MILLISECONDS = 5;

/** A piece may grow by this factor to take the last rows, which is cheaper than another piece. */
const STRETCH = 1.125;

/** Without a reason, `abort` makes an error with a stack, which is a tenth of the time of a small call. */
const OVER = 'engine.map() needs it no more';

interface Lane {
  readonly compiled: Compiled;
  readonly index: number;
  readonly runner: PieceRunner;
  cost: Resources;
  state: 'idle' | 'waiting' | 'overdue' | 'running';
  /** When its latest piece should end. */
  busyUntil: number;
}

/** A job and the devices that may take it, for all the splits of one call. */
export interface Target {
  readonly job: CompiledJob;
  readonly devices: readonly Device[];
  /** Of those that have refused or failed. */
  readonly errors: Map<Device, DagwrightError>;
  readonly onPiece: (device: Device, rows: number) => void;
  readonly onDeviceError: MapOptions['onDeviceError'];
}

/** Some rows of one job, on all the devices that may take it. */
export class Split {
  readonly #host: Host;
  readonly #onePerTurn: OnePerTurn;
  readonly #target: Target;
  readonly #rows: Rows;
  readonly #over = new AbortController();
  readonly #workingLanes = new Set<Promise<void>>();
  /** The ranges of rows that no lane has. */
  readonly #open: { start: number; end: number }[];
  #lanes: Lane[] = [];
  #done = 0;
  #resolve!: () => void;
  #reject!: (error: unknown) => void;

  constructor(host: Host, onePerTurn: OnePerTurn, target: Target, rows: Rows) {
    this.#host = host;
    this.#onePerTurn = onePerTurn;
    this.#target = target;
    this.#rows = rows;
    this.#open = rows.count > 0 ? [{ start: 0, end: rows.count }] : [];
  }

  run(): Promise<void> {
    const { job, devices, errors } = this.#target;
    return new Promise<void>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      for (const device of devices.filter((other) => !errors.has(other))) {
        job
          .on(device)
          .then((compiled) => this.#join(compiled))
          .catch((error: unknown) => this.#lose(device, error))
          .catch((error: unknown) => this.stop(error));
      }
    }).finally(() => this.#over.abort(OVER));
  }

  stop(error: unknown): void {
    this.#reject(error);
    this.#over.abort(OVER);
  }

  /** Resolves, after `run` has settled, when no piece runs and no claim is held. */
  async drained(): Promise<void> {
    await Promise.all(this.#workingLanes);
  }

  #join(compiled: Compiled): void {
    if (this.#over.signal.aborted) return;
    const { device, kernel } = compiled;
    const cost = this.#claimable(compiled);
    this.#rows.output.expect(kernel.result, device.name);
    for (let index = 0; index < compiled.lanes; index++)
      this.#lanes.push({
        compiled,
        index,
        runner: new PieceRunner(compiled, this.#rows),
        cost,
        state: 'idle',
        busyUntil: 0,
      });
    this.#assign();
  }

  /** A lane makes do with fewer cores than it would like, and claims no resource that the machine does not count. */
  #claimable({ device, cost }: Compiled): Resources {
    const { capacity } = this.#host;
    const counted = Object.keys(cost).filter((name) => cost[name] > 0 && Object.hasOwn(capacity, name));
    const lacking = counted.find((name) => capacity[name] === 0 || (name === 'memory' && cost[name] > capacity[name]));
    if (lacking === undefined) {
      return Object.fromEntries(counted.map((name) => [name, Math.min(cost[name], capacity[name])]));
    }
    throw new DagwrightError(
      'UNSATISFIABLE',
      `Device ${quote(device.name)} needs ${lacking}: ${cost[lacking]}, but this machine has ` +
        `${formatResources(capacity)}. Add it to "resources", or use another device.`,
    );
  }

  #lose(device: Device, cause: unknown): void {
    const { devices, errors, onDeviceError } = this.#target;
    if (this.#over.signal.aborted || errors.has(device)) return;
    const error = deviceError(device, cause);
    errors.set(device, error);
    this.#lanes = this.#lanes.filter((lane) => lane.compiled.device !== device);
    onDeviceError?.(error, device.name);
    if (errors.size === devices.length) this.stop(combine([...errors.values()]));
  }

  /** Shares the machine out, to kernels of unknown speed first and then to the fastest, and sets idle lanes going. */
  #assign(): void {
    if (this.#over.signal.aborted) return;
    if (this.#done === this.#rows.count) return this.#resolve();
    const rank = ({ compiled: { speed } }: Lane): number => speed.rate || Number.MAX_VALUE;
    const busy = (lane: Lane): number => Number(lane.state !== 'idle');
    const chosen: Lane[] = [];
    for (const lane of this.#lanes.toSorted((a, b) => rank(b) - rank(a) || busy(b) - busy(a))) {
      if (!this.#helps(lane) || !this.#fitsBeside(lane, chosen)) continue;
      chosen.push(lane);
      if (busy(lane) || !this.#hasRowsFor(lane) || !this.#fitsBeside(lane, this.#lanes.filter(busy))) continue;
      lane.state = 'waiting';
      const working = this.#runLane(lane).finally(() => this.#workingLanes.delete(working));
      this.#workingLanes.add(working);
    }
  }

  #fitsBeside({ cost }: Lane, others: readonly Lane[]): boolean {
    const total = { ...cost };
    for (const other of others) {
      if (other.state === 'overdue' && !fits(other.cost, cost)) continue;
      for (const name of Object.keys(total)) total[name] += amountOf(other.cost, name);
    }
    return fits(total, this.#host.capacity);
  }

  /** False when the lanes that are running would finish all the rows before this one had finished any. */
  #helps(lane: Lane): boolean {
    const { rate, latency } = lane.compiled.speed;
    return this.#remaining() > (rate === 0 ? 0 : latency * this.#rateBeside(lane));
  }

  /** False when lanes of its kernel that would have their claims sooner will take all the rows that are left. */
  #hasRowsFor({ compiled, cost }: Lane): boolean {
    const ahead = this.#lanes.filter(
      (other) =>
        other.compiled === compiled &&
        (other.state === 'waiting' || other.state === 'overdue') &&
        fits(other.cost, cost),
    );
    return this.#remaining() > ahead.length * compiled.speed.grain;
  }

  #remaining(): number {
    return this.#open.reduce((rows, { start, end }) => rows + end - start, 0);
  }

  #rateBeside(lane: Lane): number {
    const running = this.#lanes.filter((other) => other !== lane && other.state === 'running');
    return running.reduce((rate, other) => rate + other.compiled.speed.rate, 0);
  }

  /** The rows with which a lane would finish together with the others, counting the pieces that those have now. */
  #shareOf(lane: Lane): number {
    const now = performance.now();
    let [rows, rates] = [this.#remaining(), 0];
    for (const other of this.#lanes.filter(({ state }) => state === 'running')) {
      rows += Math.max(other.busyUntil - now, 0) * rateOf(other);
      rates += rateOf(other);
    }
    return (rows * rateOf(lane)) / (rates || 1);
  }

  async #runLane(lane: Lane): Promise<void> {
    const { signal } = this.#over;
    const stopTimer =
      this.#target.devices.length === 1
        ? undefined
        : systemClock.setTimer(PATIENCE_MILLISECONDS, () => this.#passOver(lane));
    try {
      // Wrapped, since the engine would report whatever `work` throws as the failure of a node.
      await hold(this.#host, lane.cost, signal, (units) =>
        this.#runPieces(lane, units).catch((error: unknown) => this.stop(error)),
      );
    } catch (error) {
      this.stop(error);
    }
    stopTimer?.();
    lane.state = 'idle';
    this.#assign();
  }

  #passOver(lane: Lane): void {
    if (lane.state !== 'waiting') return;
    lane.state = 'overdue';
    this.#assign();
  }

  /** Of the units that a lane holds, those that its kernel can use. If they are too few, it asks for more next time. */
  #usable(lane: Lane, held: Piece['units']): Piece['units'] | undefined {
    const { kernel, cost } = lane.compiled;
    let units = held;
    for (const [name, all] of Object.entries(kernel.units ?? {})) {
      const capacity = amountOf(this.#host.capacity, name);
      if (held[name] === undefined || all.every((unit) => unit >= capacity)) continue;
      units = { ...units, [name]: held[name].filter((unit) => all.includes(unit)) };
      if (units[name].length >= cost[name] || lane.cost[name] >= capacity) continue;
      lane.cost = { ...lane.cost, [name]: Math.min(Math.floor(lane.cost[name]) + 1, capacity) };
      return undefined;
    }
    return units;
  }

  async #runPieces(lane: Lane, held: Piece['units']): Promise<void> {
    const { device, speed } = lane.compiled;
    const { job, errors, onPiece } = this.#target;
    const units = this.#usable(lane, held);
    if (units === undefined) return;
    const until = performance.now() + HOLD_MILLISECONDS;
    lane.state = 'running';
    do {
      await this.#onePerTurn.wait();
      if (this.#over.signal.aborted || errors.has(device) || !this.#helps(lane)) return;
      lane.runner.checkColumns();

      const { start, end } = this.#take(lane, speed.rowsFor(lane.index, this.#shareOf(lane)));
      lane.busyUntil = performance.now() + (rateOf(lane) && (end - start) / rateOf(lane));
      try {
        await lane.runner.run(start, end, lane.index, units);
      } catch (error) {
        this.#open.push({ start, end });
        job.discard(lane.compiled);
        return this.#lose(device, error);
      }
      this.#done += end - start;
      lane.busyUntil = 0;
      if (this.#over.signal.aborted) return;
      onPiece(device, end - start);
    } while (this.#open.length > 0 && performance.now() < until);
    lane.cost = this.#claimable(lane.compiled);
  }

  #take({ runner }: Lane, rows: number): { start: number; end: number } {
    const range = this.#open[this.#open.length - 1];
    const { start } = range;
    const left = range.end - start;
    range.start = runner.endOf(start, left <= rows * STRETCH ? left : rows, range.end);
    if (range.start === range.end) this.#open.pop();
    return { start, end: range.start };
  }
}

const rateOf = ({ compiled, index }: Lane): number => compiled.speed.rateOf(index);

function combine(errors: readonly DagwrightError[]): DagwrightError {
  const messages = new Set(errors.map((error) => error.message));
  if (messages.size === 1) return errors[0];
  const code = errors.every((error) => error.code === errors[0].code) ? errors[0].code : 'DEVICE_FAILED';
  return new DagwrightError(code, `No device could compute this graph.\n${[...messages].join('\n')}`, {
    cause: new AggregateError(errors),
  });
}
