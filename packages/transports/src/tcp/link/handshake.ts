/*
 * Each side proves that it knows the token, without sending it:
 *
 *   caller → nonce        worker → nonce        caller → its proof        worker → its proof
 *
 * A proof is an HMAC, keyed with the token, of the prover's role and both nonces, so it cannot be replayed or
 * reflected. Under TLS it covers the session's keys too, so it cannot be relayed either. The caller goes first, so a
 * stranger who calls a worker gets nothing to guess the token against.
 */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { DagwrightError } from 'dagwright/core';
import { protocolError } from './frames.js';

const SECRET_BYTES = 32;

export type Role = 'caller' | 'worker';

export interface Credentials {
  readonly token: string | undefined;
  /** What both ends of a TLS session derive from its keys, and nobody between them. */
  readonly binding: Uint8Array;
}

/** Yields what to send, or nothing, and is given the next greeting. Returns the last thing to send. */
export type Handshake = Generator<Uint8Array | undefined, Uint8Array | undefined, Uint8Array>;

export function* handshake(role: Role, { token = '', binding }: Credentials): Handshake {
  const mine = randomBytes(SECRET_BYTES);
  const theirs = secretIn(yield role === 'caller' ? mine : undefined);
  const nonces = Buffer.concat(role === 'caller' ? [mine, theirs] : [theirs, mine]);
  const proofOf = (prover: Role): Buffer =>
    createHmac('sha256', token).update(`dagwright ${prover}`).update(nonces).update(binding).digest();
  const proof = secretIn(yield role === 'caller' ? proofOf(role) : mine);
  if (!timingSafeEqual(proof, proofOf(role === 'caller' ? 'worker' : 'caller'))) {
    throw new DagwrightError('UNAUTHORIZED', 'the tokens differ. Give the engine and the worker the same "token"');
  }
  return role === 'caller' ? undefined : proofOf(role);
}

function secretIn(greeting: Uint8Array): Buffer {
  if (greeting.length !== SECRET_BYTES) throw protocolError('a greeting has the wrong length');
  return Buffer.from(greeting);
}

/** Unlike a rule of `checkOptions`, it does not show the value. */
export function checkToken(owner: string, token: unknown): void {
  if (token === undefined || (typeof token === 'string' && token !== '')) return;
  throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs "token" to be a string that is not empty.`);
}
