import { DagwrightError, describe } from 'dagwright/core';

/** Half of the longest string that V8 can hold. */
const LARGEST_FILE = 256 * 2 ** 20;

/** A file's text with `\n` for every line ending, whichever of the usual encodings it was saved in. */
export function decodeText(content: string | Uint8Array, name: string): string {
  if (typeof content !== 'string' && !(content instanceof Uint8Array)) {
    throw new DagwrightError('INVALID_ARGUMENT', `Expected a file's text or bytes, but got ${describe(content)}.`);
  }
  checkFileSize(content.length, name);
  const text = typeof content === 'string' ? content : decodeBytes(content);
  if (text.includes('\0')) {
    throw new DagwrightError(
      'BAD_FILE',
      `${name} is not text. Unpack it if it is compressed, or save it as UTF-8 or UTF-16.`,
    );
  }
  return text.replace(/^\uFEFF+/, '').replaceAll(/\r+\n?/g, '\n');
}

function checkFileSize(bytes: number, name: string): void {
  if (bytes <= LARGEST_FILE) return;
  throw new DagwrightError(
    'LIMIT_EXCEEDED',
    `${name} is larger than the limit of ${LARGEST_FILE / 2 ** 20} MiB. Split it, or build the graph in a module.`,
  );
}

function decodeBytes(bytes: Uint8Array): string {
  // Every format starts with an ASCII character, so a zero byte gives UTF-16 away even without its mark.
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || second === 0) return new TextDecoder('utf-16le').decode(bytes);
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder('utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    // Without `stream`, some releases of Node take it for Latin-1, and turn € and – into control characters.
    return new TextDecoder('windows-1252').decode(bytes, { stream: true });
  }
}
