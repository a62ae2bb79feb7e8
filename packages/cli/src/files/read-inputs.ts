import { findInexactNumber } from '#inexact-number';
import { DagwrightError, describe, quote } from 'dagwright/core';
import { nameOf, readBytes } from './disk.js';

/** The inputs in a JSON file, if one is named. */
export async function readInputs(path: string | undefined): Promise<object> {
  if (path === undefined) return {};
  const bytes = await readBytes(path);
  // PowerShell's `>` writes UTF-16.
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8';
  let text = '';
  let inputs: unknown;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    inputs = JSON.parse(text);
  } catch (error) {
    const cause = describe(error)
      .replace(/ in JSON at position (\d+).*/, (_, at) => ` in line ${text.slice(0, Number(at)).split('\n').length}`)
      .replaceAll(/\s+/g, ' ');
    throw new DagwrightError('BAD_FILE', `${nameOf(path)} is not JSON in UTF-8 or UTF-16: ${cause}.`);
  }
  if (typeof inputs !== 'object' || inputs === null || Array.isArray(inputs)) {
    throw new DagwrightError(
      'BAD_FILE',
      `${nameOf(path)} holds ${describe(inputs)}. Give inputs by name: { "x": 10 }.`,
    );
  }
  const inexact = findInexactNumber(text);
  if (inexact === undefined) return inputs;
  const cause = `In the input ${quote(String(inexact.path[0]))}, ${inexact.change}. Put it in double quotes, to pass it as text.`;
  throw new DagwrightError('BAD_FILE', `${nameOf(path)}, line ${inexact.line}: ${cause}`);
}
