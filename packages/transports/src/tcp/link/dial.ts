import { connect, isIP } from 'node:net';
import { connect as connectSecurely, type ConnectionOptions } from 'node:tls';
import type { Address } from '../address.js';
import { Link, type LinkOwner, type LinkSettings } from './link.js';

export interface DialSettings extends LinkSettings {
  readonly tls: ConnectionOptions | undefined;
}

/** Every link reads into this, and is done with it when it returns. Node's own are 64 KB, and new for each read. */
let readBuffer: Buffer | undefined;

/** Calls a worker. The link does not keep the process alive. */
export function dial<Incoming, Outgoing>(
  address: Address,
  settings: DialSettings,
  owner: LinkOwner<Incoming>,
): Link<Incoming, Outgoing> {
  const { tls } = settings;
  const buffer = (readBuffer ??= Buffer.allocUnsafeSlow(512 * 1024));
  const onread = { buffer, callback: (length: number) => (link.read(buffer.subarray(0, length)), true) };
  const servername = isIP(address.host) === 0 ? address.host : undefined;
  const socket =
    tls === undefined ? connect({ ...address, onread }) : connectSecurely({ servername, ...tls, ...address });
  const link: Link<Incoming, Outgoing> = new Link(socket.unref(), settings, owner);
  socket.once(tls === undefined ? 'connect' : 'secureConnect', () => link.greet('caller'));
  return link;
}
