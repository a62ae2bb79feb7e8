/*
 * Graphviz's parser has habits that suit a drawing but not a plan: it ignores all after the first graph, splits `2b`
 * or `1e3` into two tokens, tells `Weight` from `weight`, takes a no-break space for a letter, renames ids that start
 * with `%`, and overflows its stack on very long statements. One pass over the tokens deals with these before it sees
 * the text, and changes no line's number.
 */
import { quote } from 'dagwright/core';
import type { Source } from '../text/source.js';
import { HTML_MARK } from './read-label.js';
import { Weights } from './weights.js';

const DEEPEST_SUBGRAPH = 200;
const LONGEST_CHAIN = 2000;

/** Put before a leading `%`. It is a noncharacter, which Unicode keeps for such internal use. */
const SHIELD = '\uFDD0';

const TOKEN = /\/\/.*|#.*|\/\*|->|--|[-+]?\.?\d(?:e[-+]\d|[\w.]|[^\s\p{ASCII}])*|(?:\w|[^\s\p{ASCII}])+|[^ \t\n]/giu;
const NUMERAL = /^-?(\d+\.?\d*|\.\d+)$/;

export interface ScreenedDot {
  readonly text: string;
  readonly weights: Weights;
  /** The graph's own, without quotes. */
  readonly name: string;
}

export function screenDot(source: Source, weight?: string): ScreenedDot {
  const { text } = source;
  const pieces: string[] = [];
  const weights = new Weights(source, weight);
  const braces: number[] = [];
  const chains = [0];
  let copied = 0;
  let closed = false;
  let name = '';
  /** Where the open list of a node's or an edge's attributes starts. */
  let list = -1;
  let [last, beforeLast] = ['', ''];
  const tokens = new RegExp(TOKEN);
  function replace(start: number, token: string): void {
    pieces.push(text.slice(copied, start), token);
    copied = tokens.lastIndex;
  }
  for (let match = tokens.exec(text); match !== null; match = tokens.exec(text)) {
    const start = match.index;
    let token = match[0];
    if (token === '/*' || token === '"' || token === '<') {
      tokens.lastIndex = endOf(source, token, start);
      token = text.slice(start, tokens.lastIndex);
    }
    if (token[0] === '#' || token.startsWith('//') || token.startsWith('/*')) continue;
    if (token.trim() === '') {
      if (!closed) replace(start, ' ');
      continue;
    }
    if (last === '' && !/^(strict|digraph|graph)$/i.test(token)) {
      throw source.errorAt(
        start,
        `The file starts with ${quote(token)}, so it is neither DOT ("digraph") nor JSON ("{").`,
      );
    }
    if (closed) {
      if (token === ';' || token === '\u001a') continue;
      throw source.errorAt(start, `${quote(token)} follows the end of the graph. Keep one graph in a file.`);
    }

    if (token === '{') {
      if (braces.length === 0 && !/^digraph$/i.test(last)) name = last.replaceAll('"', '');
      chains.push(0);
      if (braces.push(start) > DEEPEST_SUBGRAPH + 1) {
        const cause = `Subgraphs nest deeper than the limit of ${DEEPEST_SUBGRAPH}. Flatten them.`;
        throw source.errorAt(start, cause, 'LIMIT_EXCEEDED');
      }
    } else if (token === '}') {
      chains.pop();
      braces.pop();
      closed = braces.length === 0;
    } else if (token === '--' || (braces.length === 0 && /^graph$/i.test(token))) {
      throw source.errorAt(start, 'Edges without a direction give no order. Write "digraph" and "->".');
    } else if (token === '->') {
      if (++chains[chains.length - 1] > LONGEST_CHAIN) {
        const cause = `One statement chains more than the limit of ${LONGEST_CHAIN} edges. Split it.`;
        throw source.errorAt(start, cause, 'LIMIT_EXCEEDED');
      }
    } else if (token === ';' || (!JOINERS.has(token) && !JOINERS.has(last))) {
      chains[chains.length - 1] = 0;
    }

    if (token === '[' || token === ']') list = token === '[' && !/^graph$/i.test(last) ? start : -1;
    if (list >= 0 && last === '=') weights.see(beforeLast, token, start, list);
    const isHtmlLabel = token[0] === '<' && last === '=' && /^"?x?label"?$/.test(beforeLast);
    const renamed = list >= 0 && last !== '=' ? weights.rename(token) : token;
    const safe = isHtmlLabel ? `<${HTML_MARK}${token.slice(1)}` : shield(renamed, last);
    if (safe !== token || closed) replace(start, safe);
    [beforeLast, last] = [last, token];
  }
  if (braces.length > 0) throw source.errorAt(braces.at(-1)!, 'This "{" is never closed. Was the file cut short?');
  if (!closed) pieces.push(text.slice(copied));
  return { text: pieces.join(''), weights, name };
}

/** A name or an attribute as the file has it. */
export function unshield(text: string): string {
  return text.replaceAll(SHIELD, '');
}

/** Tokens after which a statement goes on. */
const JOINERS = new Set(['->', ':', ',', '+']);

function shield(token: string, last: string): string {
  if (token.startsWith('"%') || token.startsWith('<%')) return token[0] + SHIELD + token.slice(1);
  if (/^[-+]?\.?\d/.test(token) && !NUMERAL.test(token) && (token[0] !== '+' || last === '=')) return `"${token}"`;
  return token;
}

/** The offset after the comment, string or HTML string that starts here. */
function endOf(source: Source, opening: string, start: number): number {
  const { text } = source;
  if (opening === '/*') {
    const end = text.indexOf('*/', start + 2);
    if (end >= 0) return end + 2;
  } else if (opening === '"') {
    for (let at = start + 1; at < text.length; at += text[at] === '\\' ? 2 : 1) if (text[at] === '"') return at + 1;
  } else {
    for (let at = start, depth = 0; at < text.length; at++) {
      if (text[at] === '<') depth++;
      else if (text[at] === '>' && --depth === 0) return at + 1;
    }
  }
  throw source.errorAt(start, `This ${opening === '/*' ? 'comment' : 'string'} is never closed.`);
}
