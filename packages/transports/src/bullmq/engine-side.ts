import { DagwrightError, describe, quote } from 'dagwright/core';
import type { Conduit } from '../protocol/message-link.js';
import { MachineConnection, type Cluster } from '../client/machine-connection.js';
import type { FromMachine, ToMachine } from '../protocol/messages.js';
import { checkCodec } from '../encoding/codec.js';
import { decodeParts } from '../encoding/wire.js';
import type { Broker } from './broker.js';
import type { Member } from './member.js';
import type { Tenure } from './membership.js';
import { conduitOver, type HangUp } from './link-over-pipe.js';
import type { Header, JobLabel, Pipe } from './pipe.js';
import { PROTOCOL, type Card } from './roster-script.js';

/** A batch and its outcomes take so many round trips to Redis, and so many milliseconds in BullMQ's code. */
const TRIPS = 3;
const QUEUE_LATENCY = 0.5;
const LONGEST_JOB_NAME = 100;

/** The engine's dealings with one worker process. */
interface Call {
  readonly name: string;
  readonly pipe: Pipe;
  readonly conduit: Conduit<ToMachine>;
  connection?: MachineConnection;
}

/** An engine as one member: it calls each worker process in the roster. */
export class EngineTenure implements Tenure {
  /** By member, the last thing said of it. */
  readonly #complaints = new Map<string, DagwrightError>();
  readonly #member: Member;
  readonly #broker: Broker;
  readonly #cluster: Cluster;
  readonly #calls = new Map<string, Call>();
  #pipes = 0;
  #onAnswer: (() => void) | undefined;

  constructor(member: Member, broker: Broker, cluster: Cluster) {
    this.#member = member;
    this.#broker = broker;
    this.#cluster = cluster;
  }

  /** Why no worker can be used, if there are some and that is so. */
  get mismatch(): DagwrightError | undefined {
    return this.#calls.size === 0 ? [...this.#complaints.values()][0] : undefined;
  }

  /** Resolves when every worker process that was called has answered. */
  answered(): Promise<void> {
    return new Promise((resolve) => {
      this.#onAnswer = () => [...this.#calls.values()].every(({ connection }) => connection) && resolve();
      this.#onAnswer();
    });
  }

  roster(cards: ReadonlyMap<string, Card>): void {
    for (const peer of this.#complaints.keys()) if (!cards.has(peer)) this.#complaints.delete(peer);
    let names: Set<string> | undefined;
    for (const [peer, card] of cards) {
      if (this.#calls.has(peer)) continue;
      // One that takes over a name waits until the last letter of its predecessor has been read.
      names ??= new Set(Array.from(this.#calls.values(), ({ name }) => name));
      if (!names.has(card.name!) && this.#suits(peer, card)) this.#call(peer, card.name!);
    }
  }

  letter(header: Header, bytes: Uint8Array): void {
    const call = this.#calls.get(header.from);
    if (call === undefined || call.pipe.id !== header.pipe) return;
    try {
      call.pipe.receive(header, bytes);
    } catch (error) {
      this.#hangUp(header.from, describe(error));
    }
  }

  gone(peer: string): void {
    const call = this.#calls.get(peer);
    const cause = new DagwrightError('WORKER_LOST', 'its lease ended');
    if (call?.connection?.hasWorkers === true) {
      const message = `Machine ${quote(call.name)} was lost: its lease on Redis at ${this.#broker.address.host} ended.`;
      this.#cluster.host.warn(new DagwrightError(cause.code, message));
    }
    this.#end(peer, cause);
  }

  lapsed(error: DagwrightError): void {
    for (const peer of this.#calls.keys()) this.#end(peer, error);
  }

  #suits(peer: string, { name, protocol, codec }: Card): boolean {
    try {
      if (protocol !== PROTOCOL) {
        throw new DagwrightError(
          'VERSION_MISMATCH',
          `Machine ${quote(name!)} speaks version ${protocol} of the protocol, and this engine version ${PROTOCOL}. ` +
            'Install the same dagwright on both.',
        );
      }
      checkCodec(name!, this.#cluster.codec, codec);
      return true;
    } catch (error) {
      this.#complain(peer, error as DagwrightError);
      return false;
    }
  }

  #call(peer: string, name: string): void {
    const pipe = this.#member.openPipe(peer, ++this.#pipes, (parts) =>
      this.#receive(peer, call, decodeParts(parts) as FromMachine | HangUp),
    );
    const conduit = conduitOver(pipe, TRIPS * this.#member.roundTrip + QUEUE_LATENCY, labelOf);
    const call: Call = { name, pipe, conduit };
    this.#calls.set(peer, call);
    conduit.send({ type: 'attach', heartbeatTimeout: this.#broker.lease });
  }

  #receive(peer: string, call: Call, message: FromMachine | HangUp): void {
    if (message.type === 'hang-up') return this.#hangUp(peer, message.reason);
    if (message.type !== 'welcome') return call.connection!.receive(message);
    call.connection = new MachineConnection(call.conduit, peer, message, this.#cluster);
    for (const offer of message.offers) call.connection.join(offer);
    this.#onAnswer?.();
  }

  /** It is called again after the next beat. */
  #hangUp(peer: string, reason: string): void {
    const subject = `A message between this engine and machine ${quote(this.#calls.get(peer)?.name ?? peer)}`;
    const remedy = 'Check that both have the same dagwright, and that nothing else writes under their "prefix".';
    const error = new DagwrightError('PROTOCOL_ERROR', `${subject} could not be read (${reason}). ${remedy}`);
    this.#complain(peer, error);
    this.#end(peer, error);
  }

  #end(peer: string, cause: DagwrightError): void {
    const call = this.#calls.get(peer);
    this.#calls.delete(peer);
    call?.pipe.close();
    call?.connection?.closed(cause, `Redis at ${this.#broker.address.host}`);
    this.#onAnswer?.();
  }

  #complain(peer: string, error: DagwrightError): void {
    if (this.#complaints.get(peer)?.message !== error.message) this.#cluster.host.warn(error);
    this.#complaints.set(peer, error);
  }
}

function labelOf(message: ToMachine): JobLabel | undefined {
  if (message.type !== 'batch') return undefined;
  return { worker: message.worker, batch: message.id, tasks: message.tasks.join(', ').slice(0, LONGEST_JOB_NAME) };
}
