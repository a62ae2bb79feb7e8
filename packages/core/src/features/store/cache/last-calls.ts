/*
 * To say why a node has missed, the cache keeps an entry for each id and task, with digests of the last call that ran
 * there. They are short, since they only explain, and they keep the arguments themselves out of the store.
 */
import { andThen, type Awaitable } from '../../../base/awaitable.js';
import type { CacheMiss } from '../../../driver/value-requests.js';
import { FORMAT_VERSION, type Codec } from '../encoding/codec.js';
import type { GraphNode, Cache } from './cache.js';

/** They are written behind, so that the items of a stream cost one write, and are all compared with an earlier run. */
const MOST_UNWRITTEN = 256;

/** The digest of the code, the number of arguments, the digest of each, and that of each node among them. */
export type CallDigests = readonly number[];

export function digestCall(code: string, args: readonly string[], nodeTerms: readonly string[]): CallDigests {
  const digests = [digest(code), args.length];
  for (const text of args) digests.push(digest(text));
  for (const text of nodeTerms) digests.push(digest(text));
  return digests;
}

export class LastCalls {
  /** Whether anyone wants to know. */
  readonly isAsked: () => boolean;
  readonly #cache: Cache;
  readonly #codec: Codec;
  readonly #unwritten = new Map<string, { readonly subject: GraphNode; readonly digests: CallDigests }>();

  constructor(cache: Cache, codec: Codec, isAsked: () => boolean) {
    this.#cache = cache;
    this.#codec = codec;
    this.isAsked = isAsked;
  }

  record(subject: GraphNode, digests: CallDigests): void {
    if (this.#unwritten.set(nameOf(subject), { subject, digests }).size >= MOST_UNWRITTEN) this.flush();
  }

  flush(): void {
    const unwritten = [...this.#unwritten];
    this.#unwritten.clear();
    for (const [name, { subject, digests }] of unwritten) this.#cache.write(subject, this.#codec.hash(name), digests);
  }

  explain(subject: GraphNode, now: CallDigests): Awaitable<CacheMiss> {
    return andThen(this.#cache.read(subject, this.#codec.hash(nameOf(subject))), (last) =>
      compare(subject, (last?.value as CallDigests | undefined) ?? now, now),
    );
  }
}

function nameOf({ view, node }: GraphNode): string {
  return `${FORMAT_VERSION} last call ${JSON.stringify(view.id(node))} ${JSON.stringify(view.task(node)!.name)}`;
}

function compare({ view, node }: GraphNode, last: CallDigests, now: CallDigests): CacheMiss {
  const [before, after] = [last, now].map((digests) => digests.slice(2, 2 + digests[1]));
  const positions = [...(before.length > after.length ? before : after).keys()].filter(
    (at) => before[at] !== after[at],
  );
  const [nodesBefore, nodesAfter] = [last, now].map((digests) => digests.slice(2 + digests[1]));
  // In a list that has grown or shrunk, the others have only moved.
  const earlier = nodesBefore.length === nodesAfter.length ? undefined : new Set(nodesBefore);
  const differs = (each: number, at: number): boolean => (earlier ? !earlier.has(each) : each !== nodesBefore[at]);
  const changed = nodesAfter.flatMap((each, at) =>
    differs(each, at) ? view.id(view.edges[view.edgeStart[node] + at]) : [],
  );
  const cause = last[0] !== now[0] ? 'code' : positions.length > 0 ? 'arguments' : 'no entry';
  return { cause, arguments: positions, changed: positions.length > 0 ? [...new Set(changed)] : [] };
}

/** FNV-1a, cut to an integer that V8 need not box. */
function digest(text: string): number {
  let hash = 0x81_1c_9d_c5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01_00_01_93);
  return hash >>> 2;
}
