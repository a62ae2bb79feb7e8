import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';

/**
 * A file's lines, trimmed, which also takes off a byte-order mark. A line that is not in the file's encoding is null,
 * since decoding it would change its letters.
 */
export async function* linesOf(path) {
  let decoder;
  async function* texts() {
    let isFirst = true;
    for await (const bytes of createReadStream(path)) {
      if (isFirst) decoder = utf16DecoderFor(bytes);
      isFirst = false;
      // Latin-1 keeps each byte as it is, so that UTF-8 can be checked line by line.
      yield decoder?.decode(bytes, { stream: true }) ?? bytes.toString('latin1');
    }
  }
  for await (const line of createInterface({ input: Readable.from(texts()), crlfDelay: Infinity })) {
    if (decoder !== undefined) yield line.trim();
    else {
      const bytes = Buffer.from(line, 'latin1');
      yield isUtf8(bytes) ? bytes.toString().trim() : null;
    }
  }
}

export async function textOf(path) {
  const lines = [];
  for await (const line of linesOf(path)) {
    if (line === null) throw new Error(`Line ${lines.length + 1} of ${path} is not UTF-8. Save the file as UTF-8.`);
    lines.push(line);
  }
  return lines.join('\n');
}

/** PowerShell's `>` writes UTF-16. JSON starts with an ASCII sign, so a zero byte shows it even without its mark. */
function utf16DecoderFor([first, second]) {
  if (first === 0xff || second === 0) return new TextDecoder('utf-16le', { fatal: true });
  return first === 0xfe || first === 0 ? new TextDecoder('utf-16be', { fatal: true }) : undefined;
}
