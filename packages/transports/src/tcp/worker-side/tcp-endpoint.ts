import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { createServer as createSecureServer, type TlsOptions } from 'node:tls';
import { DagwrightError, describe, rules, type Rule } from 'dagwright/core';
import type { Endpoint, HostContext } from '../../host/endpoint.js';
import { ADDRESS_RULE, formatAddress, parseAddress } from '../address.js';
import { checkToken } from '../link/handshake.js';
import { Link, socketError } from '../link/link.js';
import type { FromMachine, Status, ToMachine } from '../../protocol/messages.js';
import { EngineConnection } from '../../host/engine-connection.js';
import { PendingHandshakes } from './pending-handshakes.js';
import { PeerLinks } from './peer-links.js';

export interface ListenOptions {
  /** `host:port`, or a port on loopback. Port 0 takes any that is free. Default: `127.0.0.1:7700`, or none with `redis`. */
  readonly listen?: string | number | undefined;
  /** A secret that engines must know. Needed on any address but loopback. */
  readonly token?: string | undefined;
  /** Encrypts connections: at least `key` and `cert`, and `ca` to trust the other workers. */
  readonly tls?: TlsOptions | undefined;
  /** The milliseconds of an engine's silence after which its calls are cancelled. Default: 60,000. */
  readonly heartbeatTimeout?: number | undefined;
  /** The most engines and other workers that are connected at once. Default: 1,024. */
  readonly maxConnections?: number | undefined;
  /** The megabytes of values that may stay here. Further ones go to their engine. Default: a quarter of `memory`. */
  readonly valueMemory?: number | undefined;
}

export const LISTEN_RULES: Record<keyof ListenOptions, Rule> = {
  listen: ADDRESS_RULE,
  token: rules.anything,
  tls: rules.object,
  heartbeatTimeout: rules.timeout,
  maxConnections: rules.size,
  valueMemory: rules.amount,
};

/** Peers that have not authenticated can cause no more than one warning in so many milliseconds. */
const WARNING_INTERVAL = 1000;
/** The milliseconds that engines have to read the last outcomes when the worker closes. */
const CLOSE_TIMEOUT = 30_000;

/** Accepts the TCP connections of engines and of other workers, for a worker host. */
export class TcpEndpoint implements Endpoint {
  readonly address: string;
  readonly port: number;
  readonly #server: Server;
  readonly #options: ListenOptions;
  readonly #warn: (error: DagwrightError) => void;
  readonly #handshakes = new PendingHandshakes();
  readonly #links = new Set<Link<ToMachine, FromMachine>>();
  /** Connections that came while the threads were loading. */
  readonly #early = new Set<Socket>();
  #context: HostContext | undefined;
  #warnedAt = -Infinity;
  #onEmpty: (() => void) | undefined;

  static async bind(
    owner: string,
    options: ListenOptions,
    warn: (error: DagwrightError) => void,
  ): Promise<TcpEndpoint> {
    const { listen = 7700, token, tls } = options;
    checkToken(owner, token);
    const { host, port } = parseAddress(listen)!;
    const subject = `${owner} cannot listen on ${formatAddress({ host, port })}`;
    const unreachable = (cause: unknown): never => {
      throw new DagwrightError('UNREACHABLE', `${subject}: ${describe(cause)}. Give another "listen".`, { cause });
    };
    const { address } = await lookup(host).catch(unreachable);
    if (token === undefined && !/^(127\.|::1$)/.test(address)) {
      const remedy = 'Give a "token" (DAGWRIGHT_TOKEN for the command), or listen on 127.0.0.1.';
      throw new DagwrightError('INVALID_ARGUMENT', `${subject} without a token: anyone could run its tasks. ${remedy}`);
    }
    const server = tls === undefined ? createServer() : secureServer(owner, tls);
    await once(server.listen(port, address), 'listening').catch(unreachable);
    return new TcpEndpoint(server, options, warn);
  }

  private constructor(server: Server, options: ListenOptions, warn: (error: DagwrightError) => void) {
    const { address: host, port } = server.address() as AddressInfo;
    this.address = formatAddress({ host, port });
    this.port = port;
    this.#server = server;
    this.#options = options;
    this.#warn = warn;
    server.on('connection', (socket) => this.#handshakes.add(socket));
    server.on(options.tls === undefined ? 'connection' : 'secureConnection', (socket: Socket) => this.#greet(socket));
    server.on('tlsClientError', (error: Error, socket: Socket) =>
      this.#warnThrottled(socket.remoteAddress, socketError(socket, error)),
    );
    server.on('error', (cause) =>
      this.#warnThrottled(undefined, new DagwrightError('OVERLOADED', describe(cause), { cause })),
    );
  }

  serve(context: HostContext): void {
    this.#context = context;
    for (const socket of this.#early) this.#greet(socket);
    this.#early.clear();
  }

  stop(): void {
    this.#server.close();
    this.#handshakes.close();
  }

  async close(): Promise<void> {
    const timer = setTimeout(() => this.#links.forEach((link) => link.destroy()), CLOSE_TIMEOUT);
    for (const link of this.#links) link.end();
    if (this.#links.size > 0) await new Promise<void>((resolve) => (this.#onEmpty = resolve));
    clearTimeout(timer);
  }

  #greet(socket: Socket): void {
    const context = this.#context;
    if (context === undefined) {
      this.#early.add(socket.on('error', () => {}).once('close', () => this.#early.delete(socket)));
      return;
    }
    const { token, tls, heartbeatTimeout = 60_000, maxConnections = 1024 } = this.#options;
    const { remoteAddress } = socket;
    let engine: EngineConnection | undefined;
    const link: Link<ToMachine | { readonly type: 'status' }, FromMachine | Status> = new Link(
      socket,
      { token, heartbeatTimeout },
      {
        opened: () => {
          if (this.#links.size >= maxConnections) {
            throw new DagwrightError(
              'OVERLOADED',
              `it has ${maxConnections} connections, which is its "maxConnections"`,
            );
          }
          this.#handshakes.complete(socket);
          this.#links.add(link);
        },
        message: (message) => {
          if (message.type === 'fetch') {
            link.send({ type: 'fetched', key: message.key, value: context.localValues.get(message.key)?.value });
          } else if (message.type === 'status') {
            link.send({ type: 'status', machine: context.workerHost.status(), engines: context.workerHost.engines });
          } else if (message.type !== 'attach') {
            engine!.receive(message);
          } else {
            // Other workers are trusted as engines are, and their certificates are checked whatever is asked of callers.
            const dialing = {
              token,
              heartbeatTimeout: message.heartbeatTimeout,
              tls: tls && { ...tls, pskCallback: undefined, rejectUnauthorized: true },
            };
            engine ??= new EngineConnection(link, context, new PeerLinks(dialing, this.#warn), message.engine);
          }
        },
        closed: (error) => {
          engine?.close();
          if (error.code !== 'UNREACHABLE' && error.code !== 'CLOSED') this.#warnThrottled(remoteAddress, error);
          if (this.#links.delete(link) && this.#links.size === 0) this.#onEmpty?.();
        },
      },
    );
    link.greet('worker');
  }

  #warnThrottled(peer: string | undefined, { code, message }: DagwrightError): void {
    if (performance.now() - this.#warnedAt < WARNING_INTERVAL) return;
    this.#warnedAt = performance.now();
    this.#warn(
      new DagwrightError(code, `A connection${peer === undefined ? '' : ` from ${peer}`} was ended: ${message}.`),
    );
  }
}

function secureServer(owner: string, tls: TlsOptions): Server {
  try {
    if ((tls.cert ?? tls.pfx ?? tls.SNICallback) === undefined) throw new Error('it has no "cert"');
    return createSecureServer(tls);
  } catch (cause) {
    const remedy = 'Give the contents of a key and its certificate, not their paths.';
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} cannot use its "tls": ${describe(cause)}. ${remedy}`, {
      cause,
    });
  }
}
