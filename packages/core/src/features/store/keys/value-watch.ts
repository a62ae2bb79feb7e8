/*
 * An object can change between the making of a key and the end of the call: a source reuses its buffer, or another node
 * writes to it. So it is hashed again when the call begins and when it ends, and a call whose argument has changed is
 * not cached. Giving the call a copy instead would change its result wherever the identity of an object counts.
 *
 * Hashing a large object for each of many calls would be quadratic. It is then looked at only now and then, and what was
 * cached since the last look is taken back if it has changed.
 */
import { systemClock } from '../../../base/clock.js';
import type { Codec, Terms } from '../encoding/codec.js';
import { Unstorable } from '../encoding/write-value.js';

/** The bytes up to which an object is looked at every time. */
const SMALL = 256;
/** A larger one is so many times, and then for at most one part in so many of the time. */
const FREE_LOOKS = 16;
const TIME_PER_LOOK = 20;
const MOST_PROVISIONAL = 4096;

/** Whether a value is an object, or a text that is too long to be hashed or kept each time. It gets a KeyedValue. */
export function isCostly(value: unknown): boolean {
  return isObject(value) || (typeof value === 'string' && value.length > 1000);
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** A value with its terms. Graphs that share the value may share this. Only a ValueWatch writes to it. */
export class KeyedValue {
  readonly value: unknown;
  terms: Terms | Unstorable | undefined = undefined;
  isSmall = false;
  freeLooks = FREE_LOOKS;
  /** When it may next be looked at, once it has no free looks. */
  dueAt = 0;
  /** The count of effects when it was last looked at. */
  effects = 0;

  constructor(value: unknown) {
    this.value = value;
  }
}

/** The objects among a call's arguments, each with the term that it has in the call's keys. */
export type KeyedArguments = ReadonlyMap<KeyedValue, string>;

/** Watches the objects that stand in the keys of one run or stream. */
export class ValueWatch {
  /** Counts the nodes that have ended and may have written to an object. */
  effects = 0;
  /** Counts the values that were found changed. A deep key from before such a change may not describe its call. */
  changes = 0;
  readonly #codec: Codec;
  /** Of the calls that have begun, and whose arguments are not known to have changed. Oldest first. */
  readonly #begun = new Set<KeyedArguments>();
  /** Values that were taken to be unchanged with no look, and the ways to take back what has been cached meanwhile. */
  readonly #unconfirmed = new Set<KeyedValue>();
  #provisional: (() => void)[] = [];
  /** Whether an argument has changed between the key of a call and its end. */
  #hasSpoiltCall = false;

  constructor(codec: Codec) {
    this.#codec = codec;
  }

  termsOf(keyed: KeyedValue): Terms | Unstorable {
    return keyed.terms ?? this.#hash(keyed);
  }

  /** For a value that has just been encoded or decoded, in so many bytes. */
  adopt(value: object, { term, exactTerm }: Terms, size: number): KeyedValue {
    const keyed = new KeyedValue(value);
    keyed.terms = { term, exactTerm };
    keyed.isSmall = size <= SMALL;
    keyed.effects = this.effects;
    return keyed;
  }

  /** Before it stands in the key of a node that may follow an effect, and must see what that has written. */
  refresh(keyed: KeyedValue): void {
    if (keyed.effects !== this.effects) this.#look(keyed);
  }

  /** False if the arguments are no longer what the call's keys say. */
  begin(args: KeyedArguments): boolean {
    if (!this.#areUnchanged(args)) return false;
    this.#begun.add(args);
    return true;
  }

  /** The same when the call has ended. If nothing but the call has run since `begin`, any change is its own, and is harmless. */
  end(args: KeyedArguments, hasRunAlone: boolean): boolean {
    return this.#begun.delete(args) && (hasRunAlone || this.#areUnchanged(args));
  }

  /**
   * A stream's source has given an item. One that reuses its memory may put back what was there before a call ends, so it
   * must be caught now. It overwrites the oldest argument first. Once it has, no call that is under way is trusted.
   */
  itemAdded(): void {
    if (this.#begun.size === 0) return;
    const [oldest] = this.#begun;
    if (this.#hasSpoiltCall || !this.#areUnchanged(oldest)) this.#begun.clear();
  }

  /** Something has been cached. */
  cached(takeBack: () => void): void {
    if (this.#unconfirmed.size > 0 && this.#provisional.push(takeBack) >= MOST_PROVISIONAL) this.confirmAll();
  }

  /** Nothing will use the value any more. */
  confirm(keyed: KeyedValue): void {
    if (this.#unconfirmed.has(keyed)) this.#compare(keyed);
  }

  confirmAll(): void {
    for (const keyed of this.#unconfirmed) this.#compare(keyed);
  }

  #areUnchanged(args: KeyedArguments): boolean {
    for (const [keyed, term] of args) {
      this.#look(keyed);
      if ((keyed.terms as Partial<Terms>).term === term) continue;
      this.#hasSpoiltCall = true;
      return false;
    }
    return true;
  }

  #look(keyed: KeyedValue): void {
    if (keyed.terms === undefined || keyed.terms instanceof Unstorable || !isObject(keyed.value)) return;
    if (keyed.isSmall || keyed.freeLooks-- > 0 || systemClock.now() >= keyed.dueAt) this.#compare(keyed);
    else this.#unconfirmed.add(keyed);
  }

  #compare(keyed: KeyedValue): void {
    const { term, exactTerm } = keyed.terms as Terms;
    const start = systemClock.now();
    const hasChanged =
      !this.#codec.hasExactTerm(keyed.value as object, exactTerm) &&
      (this.#hash(keyed) as Partial<Terms>).term !== term;
    keyed.effects = this.effects;
    keyed.dueAt = start + TIME_PER_LOOK * (systemClock.now() - start);
    if (hasChanged) {
      this.changes++;
      keyed.freeLooks = FREE_LOOKS;
    }
    if (!this.#unconfirmed.delete(keyed) || (!hasChanged && this.#unconfirmed.size > 0)) return;
    const provisional = this.#provisional;
    this.#provisional = [];
    if (!hasChanged) return;
    this.#begun.clear();
    for (const takeBack of provisional) takeBack();
  }

  #hash(keyed: KeyedValue): Terms | Unstorable {
    keyed.effects = this.effects;
    try {
      const terms = this.#codec.termsOf(keyed.value);
      keyed.isSmall = terms.size <= SMALL;
      return (keyed.terms = terms);
    } catch (error) {
      if (error instanceof Unstorable) return (keyed.terms = error);
      throw error;
    }
  }
}
