import { hrefOf } from './links.js';
import { escapeHtml } from './markdown.js';

/** The whole HTML of a page. `menu` has the path and the title of every page. */
export function layOut(path, title, body, menu) {
  const items = menu.map((page) => {
    const current = page.path === path ? ' aria-current="page"' : '';
    return `<li><a href="${hrefOf(path, page.path)}"${current}>${escapeHtml(page.title)}</a></li>`;
  });
  return `<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>${escapeHtml(title)}</title>
<style>
body { display: flex; flex-wrap: wrap; gap: 2rem; max-width: 56rem; margin: 2rem auto; font: 1rem/1.5 system-ui }
main { flex: 1 24rem }
[aria-current] { font-weight: bold }
</style>
<nav><ul>
${items.join('\n')}
</ul></nav>
<main>
${body}</main>
`;
}
