import { Source } from '../text/source.js';

export interface Detected {
  readonly syntax: 'json' | 'dot' | 'table';
  /** Without what a tool printed around the graph. Lines keep their numbers. */
  readonly source: Source;
  readonly notes: readonly string[];
}

/** How much of a file is searched for the graph's start. */
const HEAD = 2 ** 16;

/** Also after comments, which get a better error from the JSON reader. A `[` may as well open a log line or an id. */
const STARTS_AS_JSON = /^((\/\/|#).*\n\s*){0,100}(\{|\[\s*([[{"\]]|$|\d+\s*[,\]]))/;
const LEADING_COMMENTS = /^(?:\s+|(?:\/\/|#).*|\/\*[^]*?(?:\*\/|$))*/;
/** Any words before a brace count, so that a misspelt keyword is reported as such, unless another cell follows. */
const STARTS_AS_DOT =
  /^(?:strict\s*[/#]|(?:strict\s+)?digraph\b(?![,;|])|(?:[\w.]+\s+){0,2}(?:[\w.]+|"[^"]*")\s*\{(?!\s*"\w+"\s*:|[\w .*,]*\}[,\t|] *\w))/i;
const LINE_OF_A_GRAPH = /^[ \t]*(?:\{(?=\s*")|(?:strict\s+)?digraph\b[^{\n]*(?:\n\s*)?\{)/m;
/** A field of Turborepo's files or Nx's, which are often printed by a package manager's script. */
const PRINTED_JSON = /"(?:turboVersion|dependencies)"\s*:/;

export function detectSyntax(source: Source): Detected {
  const { text } = source;
  const content = text.trimStart();
  const head = content.slice(0, HEAD);
  if (STARTS_AS_JSON.test(head)) {
    return PRINTED_JSON.test(text) ? cutOut(source, 'json', 0) : { syntax: 'json', source, notes: [] };
  }
  const code = content.replace(LEADING_COMMENTS, '').slice(0, HEAD);
  if (code === '' || STARTS_AS_DOT.test(code)) return { syntax: 'dot', source, notes: [] };
  const line = LINE_OF_A_GRAPH.exec(head);
  if (line === null) return { syntax: 'table', source, notes: [] };
  return cutOut(source, line[0].includes('digraph') ? 'dot' : 'json', text.length - content.length + line.index);
}

/** `npm run` prints the script's name above its output, and Yarn the time that it took below. */
function cutOut({ name, text }: Source, syntax: Detected['syntax'], start: number): Detected {
  const close = text.lastIndexOf('}') + 1;
  const isTrailer = close > start && /^[ \t]*\n[^{]*$/.test(text.slice(close));
  const end = isTrailer ? close : text.length;
  const [above, below] = [text.slice(0, start), text.slice(end)];
  const lines = `${above}\n${below}`.split('\n').filter((line) => line.trim() !== '').length;
  const skipped = lines === 1 ? '1 line of other text was' : `${lines} lines of other text were`;
  return {
    syntax,
    source: new Source(name, above.replaceAll(/[^\n]/g, '') + text.slice(start, end)),
    notes: lines === 0 ? [] : [`${skipped} skipped, around the ${syntax.toUpperCase()}.`],
  };
}
