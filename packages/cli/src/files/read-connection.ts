import { dirname, resolve } from 'node:path';
import { quote, rules, type RedisConnection } from 'dagwright/core';
import { Failure } from '../failure.js';
import { readBytes } from './disk.js';
import { importModule, isModule } from './import-module.js';

/**
 * The options of ioredis. No error quotes them, since they hold secrets.
 * @param source A module, a file of JSON, or the JSON itself.
 */
export async function readConnection(source: string): Promise<RedisConnection> {
  const isInline = /^\s*[{[]/.test(source);
  const options = isInline
    ? parse(source)
    : isModule(source)
      ? (await importModule(source)).default
      : parse(String(await readBytes(source)));
  if (!rules.object.accepts(options) || Array.isArray(options)) {
    throw new Failure(
      'badFile',
      `${isInline ? 'The text of the Redis options' : quote(source)} holds no object. Write one in JSON, such as ` +
        '{ "tls": { "ca": "ca.pem" } }, or as the default export of a module.',
    );
  }
  const { tls, sentinelTLS } = options as RedisConnection;
  const folder = isInline ? '.' : dirname(source);
  return {
    ...(options as object),
    tls: await withFiles(tls, folder),
    sentinelTLS: await withFiles(sentinelTLS, folder),
  };
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch {
    return undefined;
  }
}

/** JSON cannot read a file, so a string that is not PEM names one. */
async function withFiles(tls: object | undefined, folder: string): Promise<object | undefined> {
  if (!rules.object.accepts(tls)) return tls;
  const read: Record<string, unknown> = { ...tls };
  for (const name of ['ca', 'cert', 'key']) {
    const path = read[name];
    if (typeof path !== 'string' || path.includes('-----BEGIN')) continue;
    read[name] = await readBytes(resolve(folder, path)).catch(() => {
      throw new Failure(
        'badFile',
        `"${name}" in the Redis options is neither PEM nor a file that can be read. Check it.`,
      );
    });
  }
  return read;
}
