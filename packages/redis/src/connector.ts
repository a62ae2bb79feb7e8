import type { Socket } from 'node:net';
import type { RedisConnection } from 'dagwright/core';
import type { RedisOptions } from 'ioredis';
import { endpointOf, openSocket } from './endpoint.js';
import type { PrimaryFinder } from './primary-finder.js';

/** The class with which a client of ioredis, and each duplicate of it, opens its sockets: always to the primary. */
export function connectorFor(settings: RedisConnection, finder?: PrimaryFinder): RedisOptions['Connector'] {
  class Connector {
    /** What ioredis reports when it is given a socket that is destroyed already. */
    firstError: unknown;
    #socket: Socket | undefined;
    #giveUp: (() => void) | undefined;
    #emit: ((type: string, error: Error) => void) | undefined;

    /** Never rejects, since ioredis would then end the client, whatever its `retryStrategy`. */
    async connect(emit: (type: string, error: Error) => void): Promise<Socket> {
      this.#emit = emit;
      this.firstError = this.#socket = undefined;
      try {
        const givenUp = new Promise<undefined>((resolve) => (this.#giveUp = () => resolve(undefined)));
        const primary = await Promise.race([givenUp, finder?.find() ?? endpointOf(settings)]);
        if (primary !== undefined && this.#giveUp !== undefined) {
          const socket = (this.#socket = openSocket(primary, settings));
          finder?.watch(socket, primary);
          return socket.on('error', () => finder?.doubt());
        }
      } catch (error) {
        this.firstError = error;
      }
      return new (process.getBuiltinModule('node:net').Socket)().destroy();
    }

    /** Called with the server's INFO, unless `enableReadyCheck` is off. */
    check({ role }: { role?: string }): boolean {
      if (role !== 'slave') return true;
      finder?.doubt();
      this.#emit?.('error', new Error('it is a replica'));
      return false;
    }

    disconnect(): void {
      this.#giveUp?.();
      this.#giveUp = undefined;
      // What has been written still leaves, but a server that is frozen is not waited for.
      const socket = this.#socket?.end();
      if (socket !== undefined) setTimeout(() => socket.destroy(), 0);
    }
  }
  return Connector as unknown as RedisOptions['Connector'];
}
