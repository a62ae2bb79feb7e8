import { DagwrightError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';

const MOST_CAUSES = 8;
const MOST_MEMBERS = 8;
/** The members by which clients of HTTP, databases and the system tell their errors apart. */
const CODES = ['code', 'status', 'statusCode'];
/** All that is shown of an inner object. The rest, such as a request's headers, should not end up in a file that is passed on. */
const TELLING = ['message', ...CODES];
/** On a name in lower case, with a space between its words. */
const SECRET =
  /auth(?!or\b)|bearer|cookie|credential|jwt|pass(w|phrase|code)|pwd|secret|session|signature|(key|pass|token)\b/;
const PASSWORD_IN_URL = /(:\/\/[^\s:/@]*:)[^\s/?#]+@/g;

/** What was thrown, and then a line for each of its causes. Never throws, whatever the value does when it is read. */
export function errorText(thrown: unknown): string {
  const errors = new Set([thrown]);
  const lines: string[] = [];
  for (const error of errors) {
    if (lines.length > MOST_CAUSES) return `${lines.join('\n')}\nAnd more causes.`;
    let line = brief(error);
    try {
      line = error instanceof Error ? headingOf(error) : outline(error, true);
      for (const cause of causesOf(error)) errors.add(cause);
    } catch {
      // A getter or a proxy has thrown, and the plain description has to do.
    }
    lines.push(lines.length === 0 ? line : `Caused by: ${line}`);
  }
  return lines.join('\n');
}

function causesOf(error: unknown): unknown[] {
  if (!(error instanceof Error)) return [];
  const { cause, errors } = error as Partial<AggregateError>;
  return [...(cause === undefined ? [] : [cause]), ...(Array.isArray(errors) ? errors.slice(0, MOST_CAUSES + 1) : [])];
}

function headingOf(error: Error): string {
  const heading = `${error.name}: ${withoutPasswords(describe(error))}`;
  const numbers: readonly string[] = heading.match(/-?\d+/g) ?? [];
  const codes = (error instanceof DagwrightError ? [] : CODES).flatMap((key) => {
    const code: unknown = Reflect.get(error, key);
    const isNews =
      typeof code === 'string' ? !heading.includes(code) : typeof code === 'number' && !numbers.includes(String(code));
    return isNews ? `${key}: ${describe(code)}` : [];
  });
  return codes.length === 0 ? heading : `${heading} (${codes.join(', ')})`;
}

function outline(value: unknown, isOutermost: boolean): string {
  if (value instanceof Error) return headingOf(value);
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return brief(value);
  const isArray = Array.isArray(value);
  const own = isOutermost ? Object.keys(value) : [];
  // An error of another realm, or a Response, has these but does not list them.
  const keys = [...TELLING.filter((key) => key in value && !own.includes(key)), ...own];
  if (keys.length === 0) return describe(value);
  const textOf = (key: string): string => {
    if (SECRET.test(key.replaceAll(/(?<=[a-z])(?=[A-Z])|[\d_]/g, ' ').toLowerCase())) return 'hidden';
    const member: unknown = Reflect.get(value, key);
    return isOutermost ? outline(member, false) : brief(member);
  };
  const members = keys.slice(0, MOST_MEMBERS).map((key) => (isArray ? '' : `${key}: `) + textOf(key));
  if (keys.length > MOST_MEMBERS) members.push('…');
  return isArray ? `[${members.join(', ')}]` : `{ ${members.join(', ')} }`;
}

function brief(value: unknown): string {
  return typeof value === 'string' ? describe(withoutPasswords(value)) : withoutPasswords(describe(value));
}

function withoutPasswords(text: string): string {
  return text.replaceAll(PASSWORD_IN_URL, '$1hidden@');
}
