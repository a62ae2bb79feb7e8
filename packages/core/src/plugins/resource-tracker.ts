import type { Resources } from '../resources/resources.js';
import type { Awaitable } from '../base/awaitable.js';
import type { RunInfo } from './run-info.js';

/** Resources that were granted. A tracker may put anything in it, and gets the same object back. */
export interface Claim {
  readonly machine?: string;
  readonly cost?: Resources;
  /** Tells it from the tracker's other claims. */
  readonly id?: unknown;
  /**
   * For each counted resource, which of the machine's units it holds: `{ gpu: [1] }`. Only a tracker that several
   * engines share needs to say; otherwise the engine numbers the units itself.
   */
  readonly units?: Readonly<Record<string, readonly number[]>>;
}

/** Whom a claim is for. If claims are reused, that is the first of their calls. */
export interface ClaimRequest {
  readonly run: RunInfo;
  /** The node's id. */
  readonly node: string;
  /** The name of its task or function. */
  readonly task: string;
  /** For a claim on a rate, the milliseconds of its window. If its holder dies, it should last so much longer. */
  readonly per?: number;
}

/**
 * Knows who holds which resources. Fractions must add up exactly: three claims of 0.1 fit in 0.3. Each of an engine's
 * limits is a machine `limit:NAME` with that one resource.
 */
export interface ResourceTracker {
  /**
   * True: its answers do not depend on who asks. One claim may then serve several calls in turn, so that calls with a cost
   * can go in batches. Otherwise it is asked for every call, and a refusal holds only for that tenant and priority.
   */
  readonly reusableClaims?: boolean;
  /** Adds a machine. For one that it knows, sets the new capacity and keeps the claims. */
  register(machine: string, capacity: Resources): Awaitable<void>;
  /** Removes a machine and its claims. Releasing one of them later is harmless. */
  unregister(machine: string): Awaitable<void>;
  /** Nothing for an unknown machine. */
  capacity(machine: string): Awaitable<Resources>;
  /** The capacity less the claims, never below zero. */
  available(machine: string): Awaitable<Resources>;
  /**
   * Grants all of `cost` or none of it, and never waits for room. Calls may overlap. An engine always passes one
   * `request`. It is declared as a list so that other callers may leave it out, and yet a tracker may destructure it.
   */
  request(machine: string, cost: Resources, ...request: ClaimRequest[]): Awaitable<Claim | undefined>;
  /** Twice is harmless. */
  release(claim: Claim): Awaitable<void>;
  /**
   * Gives back a claim on a rate once so many milliseconds have passed, even if this process has ended by then. Without
   * this method, the engine waits and calls `release`.
   */
  releaseAfter?(claim: Claim, milliseconds: number): Awaitable<void>;
  /** For trackers shared between engines: tells of room that others made. Returns the way to stop. */
  watch?(listener: (machine: string) => void): () => void;
  /** Called by an engine that created it or was handed it as an option. */
  close?(): Awaitable<void>;
}
