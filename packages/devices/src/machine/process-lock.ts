import type { Server } from 'node:net';
import { builtin } from './builtin.js';

const RETRY_MILLISECONDS = 10;
/** After so many, whatever has the name is taken to be stuck. */
const ATTEMPTS = 3000;

/** Names of local sockets that leave no file behind. */
const PREFIXES: Readonly<Record<string, string>> = { linux: '\0', win32: '\\\\.\\pipe\\' };

/**
 * Does the work while no other thread of the process does any under this name. Threads that users start share no memory
 * with each other, so the lock is a socket's name, which is freed even if its thread is terminated. Where there is no such
 * name to be had, the work is done without.
 */
export async function exclusively<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
  const prefix = PREFIXES[process.platform];
  const server = builtin('node:net').createServer((socket) => socket.destroy());
  for (let attempt = 0; prefix !== undefined && attempt < ATTEMPTS; attempt++) {
    if (!(await isTaken(server, `${prefix}dagwright-${name}-${process.pid}`))) break;
    await builtin('node:timers/promises').scheduler.wait(RETRY_MILLISECONDS);
  }
  try {
    return await work();
  } finally {
    server.close();
  }
}

async function isTaken(server: Server, path: string): Promise<boolean> {
  try {
    await builtin('node:events').once(server.listen({ path, exclusive: true }), 'listening');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
  }
}
