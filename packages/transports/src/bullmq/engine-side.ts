import { DagwrightError, describe, quote } from 'dagwright/core';
import type { MessageLink } from '../protocol/message-link.js';
import { MachineConnection, type Cluster } from '../client/machine-connection.js';
import type { FromMachine, ToMachine } from '../protocol/messages.js';
import { checkCodec } from '../encoding/codec.js';
import { decodeParts } from '../encoding/wire.js';
import type { Broker } from './broker.js';
import type { Member } from './member.js';
import type { MemberHandler } from './membership.js';
import { linkOverPipe, type HangUp } from './link-over-pipe.js';
import type { Header, JobLabel, Pipe } from './pipe.js';
import { PROTOCOL, type MemberInfo } from './roster-script.js';

/** A batch and its outcomes take so many round trips to Redis, and so many milliseconds in BullMQ's code. */
const TRIPS = 3;
const QUEUE_LATENCY = 0.5;
const LONGEST_JOB_NAME = 100;

/** The engine's state for one worker process. */
interface MachineLink {
  readonly name: string;
  readonly pipe: Pipe;
  readonly link: MessageLink<ToMachine>;
  connection?: MachineConnection;
}

/** An engine's work during one lease: it connects to each worker process in the roster. */
export class EngineSide implements MemberHandler {
  /** By member, so that the same warning is not repeated on each beat. */
  readonly #lastWarnings = new Map<string, DagwrightError>();
  readonly #member: Member;
  readonly #broker: Broker;
  readonly #cluster: Cluster;
  readonly #machines = new Map<string, MachineLink>();
  #pipes = 0;
  #onAnswer: (() => void) | undefined;

  constructor(member: Member, broker: Broker, cluster: Cluster) {
    this.#member = member;
    this.#broker = broker;
    this.#cluster = cluster;
  }

  /** Why no worker can be used, if there are some and that is so. */
  get mismatch(): DagwrightError | undefined {
    return this.#machines.size === 0 ? [...this.#lastWarnings.values()][0] : undefined;
  }

  /** Resolves when every worker process that it connected to has answered. */
  answered(): Promise<void> {
    return new Promise((resolve) => {
      this.#onAnswer = () => [...this.#machines.values()].every(({ connection }) => connection) && resolve();
      this.#onAnswer();
    });
  }

  roster(members: ReadonlyMap<string, MemberInfo>): void {
    for (const peer of this.#lastWarnings.keys()) if (!members.has(peer)) this.#lastWarnings.delete(peer);
    let names: Set<string> | undefined;
    for (const [peer, info] of members) {
      if (this.#machines.has(peer)) continue;
      // One that takes over a name waits until the last packet of its predecessor has been read.
      names ??= new Set(Array.from(this.#machines.values(), ({ name }) => name));
      if (!names.has(info.name!) && this.#isCompatible(peer, info)) this.#connect(peer, info.name!);
    }
  }

  packet(header: Header, bytes: Uint8Array): void {
    const machine = this.#machines.get(header.from);
    if (machine === undefined || machine.pipe.id !== header.pipe) return;
    try {
      machine.pipe.receive(header, bytes);
    } catch (error) {
      this.#hangUp(header.from, describe(error));
    }
  }

  gone(peer: string): void {
    const machine = this.#machines.get(peer);
    const cause = new DagwrightError('WORKER_LOST', 'its lease ended');
    if (machine?.connection?.hasWorkers === true) {
      const message = `Machine ${quote(machine.name)} was lost: its lease on Redis at ${this.#broker.address.host} ended.`;
      this.#cluster.host.warn(new DagwrightError(cause.code, message));
    }
    this.#end(peer, cause);
  }

  lapsed(error: DagwrightError): void {
    for (const peer of this.#machines.keys()) this.#end(peer, error);
  }

  #isCompatible(peer: string, { name, protocol, codec }: MemberInfo): boolean {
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
      this.#warnOnce(peer, error as DagwrightError);
      return false;
    }
  }

  #connect(peer: string, name: string): void {
    const pipe = this.#member.openPipe(peer, ++this.#pipes, (parts) =>
      this.#receive(peer, machine, decodeParts(parts) as FromMachine | HangUp),
    );
    const link = linkOverPipe(pipe, TRIPS * this.#member.roundTrip + QUEUE_LATENCY, labelOf);
    const machine: MachineLink = { name, pipe, link };
    this.#machines.set(peer, machine);
    link.send({ type: 'attach', heartbeatTimeout: this.#broker.lease });
  }

  #receive(peer: string, machine: MachineLink, message: FromMachine | HangUp): void {
    if (message.type === 'hang-up') return this.#hangUp(peer, message.reason);
    if (message.type !== 'welcome') return machine.connection!.receive(message);
    machine.connection = new MachineConnection(machine.link, peer, message, this.#cluster);
    for (const offer of message.offers) machine.connection.join(offer);
    this.#onAnswer?.();
  }

  /** It is connected again after the next beat. */
  #hangUp(peer: string, reason: string): void {
    const subject = `A message between this engine and machine ${quote(this.#machines.get(peer)?.name ?? peer)}`;
    const remedy = 'Check that both have the same dagwright, and that nothing else writes under their "prefix".';
    const error = new DagwrightError('PROTOCOL_ERROR', `${subject} could not be read (${reason}). ${remedy}`);
    this.#warnOnce(peer, error);
    this.#end(peer, error);
  }

  #end(peer: string, cause: DagwrightError): void {
    const machine = this.#machines.get(peer);
    this.#machines.delete(peer);
    machine?.pipe.close();
    machine?.connection?.closed(cause, `Redis at ${this.#broker.address.host}`);
    this.#onAnswer?.();
  }

  #warnOnce(peer: string, error: DagwrightError): void {
    if (this.#lastWarnings.get(peer)?.message !== error.message) this.#cluster.host.warn(error);
    this.#lastWarnings.set(peer, error);
  }
}

function labelOf(message: ToMachine): JobLabel | undefined {
  if (message.type !== 'batch') return undefined;
  return { worker: message.worker, batch: message.id, tasks: message.tasks.join(', ').slice(0, LONGEST_JOB_NAME) };
}
