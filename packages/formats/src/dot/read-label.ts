/** Put at the start of an HTML label, since the parser hands it over as any other string. It is a noncharacter. */
export const HTML_MARK = '\uFDD1';

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'", nbsp: ' ' };

/** The lines that Graphviz would draw, without empty ones. */
export function labelLines(label: string, id: string, shape: () => string): string[] {
  const text = label.startsWith(HTML_MARK)
    ? fromHtml(label.slice(1))
    : unescape(/[|{<]/.test(label) && /^m?record$/i.test(shape()) ? fromRecord(label) : label, id);
  return text
    .split('\n')
    .map((line) => line.replaceAll(/&(#?\w+);/g, fromEntity).trim())
    .filter((line) => line !== '');
}

function fromHtml(html: string): string {
  return html
    .replaceAll(/\s+/g, ' ')
    .replaceAll(/<(br|hr|\/tr)\b[^<>]*>/gi, '\n')
    .replaceAll(/<\/td\s*>/gi, ' ')
    .replaceAll(/<[^<>]*>/g, '')
    .replaceAll(/ +/g, ' ');
}

/** A line for each field, without the names of ports. */
function fromRecord(record: string): string {
  return record.replaceAll(/\\.|<[^<>]*>|[{}|]/g, (part) => (part[0] === '\\' ? part : part[0] === '<' ? '' : '\n'));
}

function unescape(text: string, id: string): string {
  return text.replaceAll(/\\(.)/g, (_, sign: string) => ('nlr'.includes(sign) ? '\n' : sign === 'N' ? id : sign));
}

function fromEntity(entity: string, name: string): string {
  if (name[0] !== '#') return Object.hasOwn(ENTITIES, name) ? ENTITIES[name] : entity;
  const code = Number(name.replace('#', '0'));
  return code > 0 && code <= 0x10ffff ? String.fromCodePoint(code) : entity;
}
