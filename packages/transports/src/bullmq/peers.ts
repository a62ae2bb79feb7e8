import type { MemberInfo } from './roster-script.js';

interface Watch {
  /** The moment from which it is watched. A roster that was asked for earlier says nothing of it. */
  readonly since: number;
  lease: number;
  name?: string | undefined;
  /** The server may have lost its data since the peer was last seen. */
  doubted: boolean;
  missedAt?: number | undefined;
}

/** The members of the other role. It decides when one has gone, allowing for a server that lost its data. */
export class Peers {
  members: ReadonlyMap<string, MemberInfo> = new Map();
  version = '';
  readonly #watches = new Map<string, Watch>();
  #moments = 0;

  /** A number above all earlier ones. */
  moment(): number {
    return ++this.#moments;
  }

  /** Takes the roster's hash, as names and values in turn. */
  update(hash: readonly string[]): void {
    const members = new Map<string, MemberInfo>();
    this.version = '';
    for (let at = 0; at < hash.length; at += 2) {
      if (hash[at] === '') this.version = hash[at + 1];
      else members.set(hash[at], this.members.get(hash[at]) ?? (JSON.parse(hash[at + 1]) as MemberInfo));
    }
    this.members = members;
  }

  watch(peer: string, usualLease: number): void {
    const { lease = usualLease, name } = this.members.get(peer) ?? {};
    this.#watches.set(peer, { since: this.moment(), lease, name, doubted: false });
  }

  forget(peer: string): void {
    this.#watches.delete(peer);
  }

  doubt(): void {
    for (const watch of this.#watches.values()) watch.doubted = true;
  }

  /** The watched peers that are gone, by a roster asked for at `moment`. A doubted one gets a lease to come back. */
  missing(moment: number): string[] {
    const gone: string[] = [];
    for (const [peer, watch] of this.#watches) {
      const info = this.members.get(peer);
      if (info !== undefined) {
        Object.assign(watch, { lease: info.lease, doubted: false, missedAt: undefined });
      } else if (moment > watch.since) {
        const absence = performance.now() - (watch.missedAt ??= performance.now());
        if (!watch.doubted || absence >= watch.lease || this.#isReplaced(watch)) gone.push(peer);
      }
    }
    return gone;
  }

  #isReplaced({ name }: Watch): boolean {
    return name !== undefined && [...this.members.values()].some((info) => info.name === name);
  }
}
