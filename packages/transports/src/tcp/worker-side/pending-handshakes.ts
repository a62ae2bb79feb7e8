import type { Socket } from 'node:net';
import { HANDSHAKE_TIMEOUT } from '../link/link.js';

const MOST_PENDING = 128;

/** The connections that have yet to authenticate. Each has a deadline, and one host cannot take all the places. */
export class PendingHandshakes {
  readonly #pending = new Map<string, { readonly socket: Socket; readonly timer: NodeJS.Timeout }>();

  add(socket: Socket): void {
    if (this.#pending.size >= MOST_PENDING) this.#evict();
    const key = keyOf(socket);
    // A link has a deadline of its own, and says why. This one also covers the TLS handshake before it.
    const timer = setTimeout(() => socket.destroy(), 2 * HANDSHAKE_TIMEOUT).unref();
    this.#pending.set(key, { socket, timer });
    socket.on('error', () => {});
    socket.once('close', () => this.#pending.get(key)?.socket === socket && this.#remove(key));
  }

  /** It has authenticated. Takes the socket itself, or the TLS socket around it. */
  complete(socket: Socket): void {
    this.#remove(keyOf(socket));
  }

  close(): void {
    for (const { socket } of this.#pending.values()) socket.destroy();
  }

  /** Ends the oldest connection of the host that has the most. */
  #evict(): void {
    const byHost = new Map<string | undefined, string[]>();
    for (const [key, { socket }] of this.#pending) {
      if (!byHost.has(socket.remoteAddress)) byHost.set(socket.remoteAddress, []);
      byHost.get(socket.remoteAddress)!.push(key);
    }
    const [oldest] = [...byHost.values()].reduce((most, keys) => (keys.length > most.length ? keys : most));
    this.#pending.get(oldest)!.socket.destroy();
    this.#remove(oldest);
  }

  #remove(key: string): void {
    clearTimeout(this.#pending.get(key)?.timer);
    this.#pending.delete(key);
  }
}

function keyOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}
