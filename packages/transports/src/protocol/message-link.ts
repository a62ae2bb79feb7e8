/** What carries messages, whole and in order, between an engine and a worker process: a socket, or Redis. */
export interface MessageLink<Outgoing> {
  readonly isOpen: boolean;
  /** The peer has missed heartbeats, and may be gone already. */
  readonly isSilent?: boolean;
  /** The milliseconds of a round trip. */
  readonly latency: number;
  /** The bytes that wait to be sent. */
  readonly backlog: number;
  /** @param parts The message, if it is encoded already. */
  send(message: Outgoing, parts?: readonly Uint8Array[]): void;
  destroy(): void;
}
