import type { ResourceLimits } from 'node:worker_threads';
import { DagwrightError, describe, quote, type FromWorker, type ToWorker, type WorkerLoss } from 'dagwright/core';
import { checkCodec, type Codec } from '../encoding/codec.js';
import { unpackValue, type Packed } from '../encoding/pack-message.js';
import { isLoading } from './load-tasks.js';
import { ThreadChannel } from './thread-channel.js';
import { linkEnds } from './thread-link.js';
import type { Contents } from './thread-messages.js';
import { startThread, type Thread } from './thread.js';

/** How many threads in a row may die before any work reaches them. Then the module itself is at fault. */
const IDLE_DEATHS = 3;
/** The milliseconds that a closing thread has for calls that still run, and for its teardowns. */
const BUSY_GRACE = 1000;
const TEARDOWN_GRACE = 30_000;
/** The milliseconds that a thread has to exit once it is stopped. */
const EXIT_GRACE = 5000;

export interface ThreadSettings {
  readonly tasks: URL;
  readonly resourceLimits: ResourceLimits | undefined;
  readonly loadTimeout: number;
  /** Messages come and go packed, and every value in `movable` may be moved. */
  readonly relaying: boolean;
  readonly codec?: Codec | undefined;
  /** The engine is to hear for how long the thread sits idle inside calls. */
  readonly reportsIdle: boolean;
}

export interface ThreadHost {
  join(contents: Contents): void;
  receive(message: Packed<FromWorker>): void;
  lost(loss: WorkerLoss): void;
  warn(error: DagwrightError): void;
}

/** A worker that is one thread at a time: when that dies, another takes its id. */
export class ThreadWorker {
  readonly id: string;
  readonly #settings: ThreadSettings;
  readonly #host: ThreadHost;
  #thread: Promise<Thread> | undefined;
  #channel: ThreadChannel | undefined;
  #killReason: WorkerLoss | undefined;
  #idleDeaths = 0;
  #isRetired = false;
  #closing: Promise<void> | undefined;

  constructor(id: string, settings: ThreadSettings, host: ThreadHost) {
    this.id = id;
    this.#settings = settings;
    this.#host = host;
  }

  /** Resolves once the worker has joined, or has been retired. */
  async start(): Promise<void> {
    const { tasks, resourceLimits, loadTimeout, relaying, codec, reportsIdle } = this.#settings;
    if (isLoading(tasks.href)) {
      const remedy = 'Move the tasks to a module of their own, which creates no engine.';
      throw new DagwrightError('LOAD_FAILED', `It starts threads that load it again, without end. ${remedy}`);
    }
    const [own, link] = linkEnds();
    this.#thread = startThread({ id: this.id, tasks: tasks.href, link, relaying, reportsIdle }, resourceLimits);
    const thread = await this.#thread;
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<string>((resolve) => {
      const reason = `it took more than ${loadTimeout} ms, which is the "loadTimeout"`;
      if (loadTimeout < Infinity) timer = setTimeout(resolve, loadTimeout, reason).unref();
    });
    const booted = await Promise.race([thread.booted, thread.exited, late]);
    clearTimeout(timer);
    if (this.#isRetired || typeof booted === 'string' || 'error' in booted) {
      thread.terminate();
      own.port.close();
      if (this.#isRetired) return;
      throw this.#loadFailure(typeof booted === 'string' ? new Error(booted) : (booted as { error: unknown }).error);
    }
    try {
      if (!relaying) checkCodec(this.id, codec, booted.codec);
    } catch (error) {
      thread.terminate();
      throw error;
    }
    const channel = new ThreadChannel(own, {
      relaying,
      codec,
      receive: (message) => this.#host.receive(message),
      closed: (errors) => {
        for (const error of unpackValue(errors) as DagwrightError[]) this.#host.warn(error);
        thread.terminate();
      },
    });
    own.port.on('messageerror', (error) => this.#kill({ reason: `its message could not be read: ${describe(error)}` }));
    this.#channel = channel;
    void thread.exited.then((reason) => this.#replace(channel, reason));
    this.#host.join(booted);
  }

  send(message: ToWorker): void {
    if (message.type !== 'kill') return this.#channel?.send(message);
    if (this.#channel?.isRunning(message.batch) !== true) return;
    this.#kill({ reason: 'it was stopped, since a call did not end when it was cancelled', blameless: true });
  }

  /** Undefined unless a thread has joined, and is not yet lost. */
  get channel(): ThreadChannel | undefined {
    return this.#channel;
  }

  /** It is about to be closed, so no further thread joins. */
  retire(): void {
    this.#isRetired = true;
  }

  close(): Promise<void> {
    this.retire();
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const thread = await this.#thread?.catch(() => undefined);
    if (thread === undefined) return;
    const channel = this.#channel;
    // These timers also keep the process alive until the thread has gone.
    const timers: NodeJS.Timeout[] = [];
    const abandoned = new Promise<void>((resolve) => {
      const warn = (phrase: string): void =>
        this.#host.warn(new DagwrightError('TIMEOUT', `Worker ${quote(this.id)} ${phrase}.`));
      const abandon = (): void => {
        warn('cannot be stopped, since it is inside native code or a system call');
        resolve();
      };
      const stop = (): void => {
        thread.terminate();
        timers.push(setTimeout(abandon, EXIT_GRACE));
      };
      const interrupt = (): void => {
        warn(
          `was stopped after ${TEARDOWN_GRACE} ms, since a task's teardown, or the disposal of its container, did not end`,
        );
        stop();
      };
      timers.push(
        setTimeout(() => channel?.isBusy !== false && stop(), BUSY_GRACE),
        setTimeout(interrupt, TEARDOWN_GRACE),
      );
    });
    if (channel === undefined) thread.terminate();
    else channel.requestClose();
    await Promise.race([thread.exited, abandoned]);
    timers.forEach(clearTimeout);
  }

  #kill(killReason: WorkerLoss): void {
    this.#killReason ??= killReason;
    void this.#thread?.then((thread) => thread.terminate());
  }

  #replace(channel: ThreadChannel, reason: string): void {
    const loss = this.#killReason ?? { reason };
    const wasBusy = channel.isBusy;
    if (channel.hasHadWork) this.#idleDeaths = -1;
    // Batches that the host sends meanwhile are settled with the rest.
    channel.settle();
    this.#channel = undefined;
    this.#killReason = undefined;
    if (this.#closing !== undefined) {
      if (wasBusy) this.#host.lost({ reason: 'it was closed', blameless: true });
      return;
    }
    if (this.#isRetired) return this.#host.lost(loss);
    const giveUp = (error: DagwrightError): void => {
      this.#host.warn(error);
      this.#host.lost({ reason: error.message });
    };
    if (++this.#idleDeaths >= IDLE_DEATHS) {
      return giveUp(this.#loadFailure(new Error(`${reason}, and ${IDLE_DEATHS} threads in a row died with no work`)));
    }
    this.#host.lost({ ...loss, replaced: true });
    if (!wasBusy)
      this.#host.warn(new DagwrightError('WORKER_LOST', `Idle worker ${quote(this.id)} was lost: ${reason}.`));
    if (!this.#isRetired) this.start().catch(giveUp);
  }

  #loadFailure(packed: unknown): DagwrightError {
    const cause = unpackValue(packed);
    const subject = `Worker ${quote(this.id)} could not load the tasks module ${quote(this.#settings.tasks.href)}`;
    return new DagwrightError('LOAD_FAILED', `${subject}: ${describe(cause)}`, { cause });
  }
}
