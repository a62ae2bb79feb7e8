import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';

/** Where a Redis server is, for plugins that use one. Its errors never show the password. */
export class RedisAddress {
  readonly #url: string;
  readonly #owner: string;
  readonly #option: string;
  /** Host and port. */
  readonly host: string;
  readonly database: number;

  /**
   * Checks `options.url`. Call it before `checkOptions`, which would quote a URL given in the place of the options.
   * @param owner What takes the options, as it reads in a sentence, such as `redisTracker()`.
   * @param option What the user calls the URL.
   */
  constructor(owner: string, options: { readonly url: string | URL }, option = 'url') {
    const given: unknown = options?.url;
    const text = given instanceof URL ? given.href : given;
    const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
    // A password with a bare `/`, `?` or `#` parses, with its start in the place of the port.
    if (!url || !/^rediss?:$/.test(url.protocol) || !url.host || !isWhole(url)) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `${owner} needs the option "${option}", such as { ${option}: 'redis://:password@127.0.0.1:6379/0' }, or rediss:// for ` +
          'TLS. Percent-encode special characters in the password.',
      );
    }
    this.#url = url.href;
    this.#owner = owner;
    this.#option = option;
    this.host = `${url.hostname}:${url.port || 6379}`;
    this.database = Number(url.pathname.slice(1));
  }

  /** With the password: for the client alone. */
  get url(): string {
    return this.#url;
  }

  /** Whether the server itself said no, so that trying again is of no use. */
  static isRefusal(error: unknown): error is Error {
    return error instanceof Error && error.name === 'ReplyError' && !/^(LOADING|BUSY|READONLY) /.test(error.message);
  }

  /** What a client's error means to the user. It is not kept as the cause, since it may hold the command that logs in. */
  explain(error: unknown): DagwrightError {
    if (error instanceof DagwrightError) return error;
    const server = `Redis at ${this.host}`;
    if (!RedisAddress.isRefusal(error)) {
      const cause = describe(error instanceof AggregateError ? error.errors[0] : error).replace(/\.$/, '');
      return new DagwrightError(
        'UNREACHABLE',
        `${this.#owner} cannot reach ${server}: ${cause}. Check "${this.#option}", and that the server runs.`,
      );
    }
    // A server that does not know a command repeats its arguments.
    const reply = quote(error.message.replace(/, with args beginning.*/s, ''));
    return /^(NOAUTH|WRONGPASS|NOPERM)\b/.test(error.message)
      ? new DagwrightError(
          'UNAUTHORIZED',
          `${server} refused ${this.#owner}: ${reply}. Check the user and password in "${this.#option}", and what that user may do.`,
        )
      : new DagwrightError(
          error.message.includes('OOM command') ? 'LIMIT_EXCEEDED' : 'PROTOCOL_ERROR',
          `${server} refused a command of ${this.#owner}: ${reply}. It needs Redis 6.2 or later, or Valkey, with ` +
            'free memory, not in cluster mode, and with no other keys under its "prefix".',
        );
  }
}

function isWhole({ pathname, search, hash, username, password }: URL): boolean {
  try {
    decodeURIComponent(username + password);
  } catch {
    return false;
  }
  return /^(\/\d*)?$/.test(pathname) && !search.includes('@') && hash === '';
}
