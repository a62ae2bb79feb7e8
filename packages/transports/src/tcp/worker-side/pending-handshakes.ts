import type { Socket } from 'node:net';
import { HANDSHAKE_TIMEOUT } from '../link/link.js';

const MOST_STRANGERS = 128;

/** The connections that have yet to prove themselves. Each has a short time, and they cannot crowd out a newcomer. */
export class Lobby {
  readonly #strangers = new Map<string, { readonly socket: Socket; readonly timer: NodeJS.Timeout }>();

  enter(socket: Socket): void {
    if (this.#strangers.size >= MOST_STRANGERS) this.#evict();
    const key = keyOf(socket);
    // A link has a deadline of its own, and says why. This one also covers the TLS handshake before it.
    const timer = setTimeout(() => socket.destroy(), 2 * HANDSHAKE_TIMEOUT).unref();
    this.#strangers.set(key, { socket, timer });
    socket.on('error', () => {});
    socket.once('close', () => this.#strangers.get(key)?.socket === socket && this.#remove(key));
  }

  /** Takes the socket itself, or the TLS socket around it. */
  leave(socket: Socket): void {
    this.#remove(keyOf(socket));
  }

  close(): void {
    for (const { socket } of this.#strangers.values()) socket.destroy();
  }

  /** Ends the oldest connection of the host that has the most. */
  #evict(): void {
    const byHost = new Map<string | undefined, string[]>();
    for (const [key, { socket }] of this.#strangers) {
      if (!byHost.has(socket.remoteAddress)) byHost.set(socket.remoteAddress, []);
      byHost.get(socket.remoteAddress)!.push(key);
    }
    const [oldest] = [...byHost.values()].reduce((most, keys) => (keys.length > most.length ? keys : most));
    this.#strangers.get(oldest)!.socket.destroy();
    this.#remove(oldest);
  }

  #remove(key: string): void {
    clearTimeout(this.#strangers.get(key)?.timer);
    this.#strangers.delete(key);
  }
}

function keyOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}
