import { DagwrightError, quote, rules, type Rule } from 'dagwright/core';

/**
 * Turns objects into bytes and back, in the place of structured clone. Primitives and errors travel as they are. Give
 * it to the transport, and export it from the tasks module as `codec`.
 */
export interface Codec {
  /** An engine and a worker must have codecs of the same name. */
  readonly name: string;
  encode(value: object): Uint8Array;
  decode(bytes: Uint8Array): unknown;
}

export function isCodec(value: unknown): value is Codec {
  const { name, encode, decode } = (value ?? {}) as Record<string, unknown>;
  return rules.name.accepts(name) && rules.function.accepts(encode) && rules.function.accepts(decode);
}

export const CODEC_RULE: Rule = { expected: 'an object with a "name", "encode" and "decode"', accepts: isCodec };

/** Throws VERSION_MISMATCH unless the engine's codec is the one that a worker or machine names. */
export function checkCodec(worker: string, mine: Codec | undefined, theirs: string | undefined): void {
  if (mine?.name === theirs) return;
  const phrase = (name: string | undefined): string => (name === undefined ? 'no codec' : `the codec ${quote(name)}`);
  throw new DagwrightError(
    'VERSION_MISMATCH',
    `Worker ${quote(worker)} has ${phrase(theirs)}, but its transport has ${phrase(mine?.name)}. Export one from the ` +
      'tasks module as "codec", and give the same to the transport.',
  );
}
