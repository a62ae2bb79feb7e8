// A file of the site is known by its path from the site's folder, with `/` on every system.
import { posix } from 'node:path';

export const isPage = (path) => path.endsWith('.md');
export const outputOf = (path) => path.replace(/\.md$/, '.html');

/** The file that a link on the page `from` leads to, and its query and fragment. Undefined if it is no file's. */
export function targetOf(from, href) {
  const [, address, suffix] = /^([^?#]*)(.*)$/s.exec(href);
  if (address === '' || /^([a-z][a-z\d+.-]*:|\/\/)/i.test(address)) return undefined;
  const path = posix.join(address.startsWith('/') ? '.' : posix.dirname(from), decoded(address));
  return { path: /(^|\/)\.{0,2}$/.test(address) ? posix.join(path, 'index.md') : path, suffix };
}

/** Relative, so that the site works from a disk and under any prefix. */
export function hrefOf(from, to) {
  const way = posix.relative(posix.dirname(`/${from}`), `/${outputOf(to)}`);
  return way.split('/').map(encodeURIComponent).join('/');
}

function decoded(address) {
  try {
    return decodeURIComponent(address);
  } catch {
    return address;
  }
}
