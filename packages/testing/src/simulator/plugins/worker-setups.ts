import type { Environment } from '../environment/environment.js';
import type { TaskScript } from '../scenarios/scenario.js';

/** The `setup` of tasks in one life of a simulated worker. Its slots share one try. */
export class WorkerSetups {
  readonly #env: Environment;
  readonly #worker: string;
  readonly #tries = new Map<TaskScript, number>();
  readonly #waiting = new Map<TaskScript, ((ok: boolean) => void)[]>();
  readonly #ready = new Set<TaskScript>();

  constructor(env: Environment, worker: string) {
    this.#env = env;
    this.#worker = worker;
  }

  isReady(task: TaskScript): boolean {
    return task.setup === undefined || this.#ready.has(task);
  }

  setUp(task: TaskScript, onEnd: (ok: boolean) => void): void {
    const { clock, log } = this.#env;
    const waiting = this.#waiting.get(task);
    if (waiting !== undefined) return void waiting.push(onEnd);
    this.#waiting.set(task, [onEnd]);
    const tries = this.#tries.get(task) ?? 0;
    this.#tries.set(task, tries + 1);
    log.tally.setups++;
    log.note(() => `${task.name} is being set up on ${this.#worker}`);
    clock.setTimer(task.setup!.duration, () => {
      const ok = tries >= task.setup!.failures;
      if (ok) this.#ready.add(task);
      const listeners = this.#waiting.get(task)!;
      this.#waiting.delete(task);
      for (const listener of listeners) listener(ok);
    });
  }
}
