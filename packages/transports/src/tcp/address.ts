import type { Rule } from 'dagwright/core';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const FORM = /^(?:(?:\[([\da-f:.]+(?:%[\w.-]+)?)\]|([\w.-]*)):)?(\d{1,5})$/i;

/** Reads `host:port` or `[::1]:port`. A port alone is on loopback. */
export function parseAddress(text: unknown): Address | undefined {
  const match = typeof text === 'string' || typeof text === 'number' ? FORM.exec(String(text)) : null;
  if (match === null || Number(match[3]) > 65_535) return undefined;
  return { host: match[1] || match[2] || '127.0.0.1', port: Number(match[3]) };
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export const ADDRESS_RULE: Rule = {
  expected: 'an address such as "127.0.0.1:7700"',
  accepts: (value) => parseAddress(value) !== undefined,
};
