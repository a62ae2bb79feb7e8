import MarkdownIt from 'markdown-it';
import { hrefOf, targetOf } from './links.js';

// By default it escapes HTML in the source, and makes no link of a `javascript:` address.
const markdown = new MarkdownIt();
export const { escapeHtml } = markdown.utils;

const ADDRESSES = { link_open: 'href', image: 'src' };
const textOf = ({ children }) => children.map(({ content }) => content).join('');

/** A page's title, its body as HTML, and the files that it links to. */
export function convert(path, source) {
  const tokens = markdown.parse(source.replace(/^\uFEFF/, ''), {});
  const links = new Set();
  for (const token of tokens.flatMap(({ children }) => children ?? [])) {
    const attribute = ADDRESSES[token.type];
    const target = attribute && targetOf(path, token.attrGet(attribute));
    if (target === undefined) continue;
    links.add(target.path);
    token.attrSet(attribute, hrefOf(path, target.path) + target.suffix);
  }
  const headings = tokens.flatMap((token, index) =>
    token.type === 'heading_open' ? [{ token, text: textOf(tokens[index + 1]) }] : [],
  );
  for (const { token, text } of headings) token.attrSet('id', text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '-'));
  const body = markdown.renderer.render(tokens, markdown.options, {});
  return { title: headings[0]?.text || path, body, links: [...links] };
}
