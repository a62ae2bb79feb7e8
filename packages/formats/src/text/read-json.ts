import { quote, type DagwrightError } from 'dagwright/core';
import { JsonFault, JsonField } from './json-field.js';
import type { Source } from './source.js';

export const DEEPEST_JSON = 1000;

const SYNTAX_FAULTS: Readonly<Record<string, string>> = {
  PropertyNameExpected: 'Expected a name in double quotes',
  ValueExpected: 'Expected a value',
  ColonExpected: 'Expected a colon',
  CommaExpected: 'Expected a comma',
  CloseBraceExpected: 'Expected "}"',
  CloseBracketExpected: 'Expected "]"',
  EndOfFileExpected: 'Expected the end of the file',
  InvalidCommentToken: 'JSON allows no comment',
  UnexpectedEndOfString: 'A string is not closed',
  InvalidEscapeCharacter: 'A backslash is not doubled',
  InvalidCharacter: 'A control character is not escaped',
};

/**
 * Parses a document and hands it to `read`. The native parser is several times faster than one that keeps positions,
 * so the latter is loaded only to find the line of a fault.
 */
export async function readJson<Result>(source: Source, read: (document: JsonField) => Result): Promise<Result> {
  checkDepth(source);
  let document: unknown;
  try {
    document = JSON.parse(source.text);
  } catch {
    throw await syntaxError(source);
  }
  try {
    return read(new JsonField(document));
  } catch (error) {
    throw error instanceof JsonFault ? await locate(source, error) : error;
  }
}

function checkDepth(source: Source): void {
  const { text } = source;
  let depth = 0;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') quoted = !quoted;
    else if (quoted) at += character === '\\' ? 1 : 0;
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > DEEPEST_JSON) {
      throw source.errorAt(at, `Values nest deeper than the limit of ${DEEPEST_JSON}. Flatten them.`, 'LIMIT_EXCEEDED');
    }
  }
}

async function syntaxError(source: Source): Promise<DagwrightError> {
  const { visit, printParseErrorCode } = await import('jsonc-parser');
  let first: DagwrightError | undefined;
  const onError = (code: number, offset: number): void => {
    const fault = SYNTAX_FAULTS[printParseErrorCode(code)] ?? 'This is not JSON';
    const rest = source.text.slice(offset, offset + 30).split('\n')[0];
    const place = rest === '' ? 'at the end of the file. Was it cut short?' : `at ${quote(rest)}.`;
    throw (first = source.errorAt(offset, `${fault} ${place}`));
  };
  try {
    visit(source.text, { onError }, { disallowComments: true });
  } catch (error) {
    if (error !== first) throw error;
  }
  return first ?? source.errorAt(0, 'This is not JSON.');
}

async function locate(source: Source, fault: JsonFault): Promise<DagwrightError> {
  const { findNodeAtLocation, parseTree } = await import('jsonc-parser');
  let node = parseTree(source.text)!;
  // A missing field is blamed on what should hold it.
  for (const key of fault.path) {
    const child = findNodeAtLocation(node, [key]);
    if (child === undefined) break;
    node = child;
  }
  return source.errorAt(node.offset, fault.message, fault.code);
}
