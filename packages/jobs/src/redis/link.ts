import { Connection, type RedisServer } from '#redis';
import { DagwrightError } from 'dagwright/core';
import type { Redis } from 'ioredis';
import { commandOf, rootOf, SCRIPTS, type Script } from './scripts.js';

type Argument = string | number | Buffer;

/** A connection that runs the scripts of jobs. */
export class Link extends Connection {
  readonly root: string;

  constructor(server: RedisServer, timeout: number, subscribe?: (client: Redis) => Promise<unknown>) {
    super(server, { timeout, scripts: SCRIPTS, subscribe });
    this.root = rootOf(server.root);
  }

  script<Reply>(script: Script, ...args: Argument[]): Promise<Reply> {
    return this.#run(commandOf(script), args);
  }

  /** The texts in its reply come as buffers. */
  binaryScript<Reply>(script: Script, ...args: Argument[]): Promise<Reply> {
    return this.#run(`${commandOf(script)}Buffer`, args);
  }

  /** Calls that are under way reject with CLOSED. */
  override close(): void {
    this.abort(closed());
  }

  #run<Reply>(command: string, args: Argument[]): Promise<Reply> {
    type Commands = Record<string, (args: Argument[]) => Promise<Reply>>;
    return this.call((client) => (client as unknown as Commands)[command]([this.root, ...args]));
  }
}

export function closed(): DagwrightError {
  return new DagwrightError('CLOSED', 'The job queue is closed. Call jobQueue() for another.');
}
