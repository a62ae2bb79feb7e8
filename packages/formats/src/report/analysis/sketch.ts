import { figure, isFailure, labelOf, shorten, taskOf } from '../wording.js';
import type { Findings } from './findings.js';

/** Beyond these a drawing cannot be read, and its layout takes seconds. An edge counts once for each level it spans. */
const MOST_BOXES = 150;
const MOST_EDGE_LEVELS = 1500;
const MOST_TASKS = 40;
const MOST_BANDS = 16;
const MOST_GROUP_LINKS = 150;

/** A graph small enough to draw: its nodes, or groups of them. */
export interface Sketch {
  readonly by: 'node' | 'task' | 'level';
  /** Says so if links were left out. */
  readonly caveat?: string;
  readonly boxes: readonly Box[];
  readonly links: readonly Link[];
}

export interface Box {
  readonly label: string;
  readonly aside: string;
  readonly task: string;
  /** The node to show when it is clicked. */
  readonly node: number;
  readonly state: 'ran' | 'failed' | 'idle';
  readonly critical: boolean;
}

export interface Link {
  readonly from: number;
  readonly to: number;
  edges: number;
  critical: boolean;
}

/** One or two ways to draw it, the most detailed first. */
export function sketches(findings: Findings): Sketch[] {
  const { trace, criticalPath } = findings;
  const { nodes } = trace;
  const { levels } = criticalPath;
  const span = nodes.reduce(
    (sum, node, user) =>
      node.arguments.reduce((own, argument) => own + Math.max(1, levels[user] - levels[argument]), sum),
    0,
  );
  const tasks = new Set(nodes.map(taskOf)).size;
  const found: Sketch[] = [];
  if (nodes.length <= MOST_BOXES && span <= MOST_EDGE_LEVELS) {
    found.push(group(findings, 'node', (node) => labelOf(nodes[node])));
  }
  if (tasks > 2 && tasks <= MOST_TASKS && 2 * tasks <= nodes.length) {
    found.push(group(findings, 'task', (node) => taskOf(nodes[node])));
  }
  if (found.length > 0) return found;

  const depth = levels.reduce((deepest, level) => Math.max(deepest, level), 0) + 1;
  const band = Math.ceil(depth / MOST_BANDS);
  const bandOf = (node: number): string => {
    const first = levels[node] - (levels[node] % band);
    return band === 1 ? `level ${first + 1}` : `levels ${figure(first + 1)}–${figure(Math.min(depth, first + band))}`;
  };
  return [group(findings, 'level', bandOf)];
}

/** Makes one box of the nodes that have the same name. */
function group(findings: Findings, by: Sketch['by'], nameOf: (node: number) => string): Sketch {
  const { nodes } = findings.trace;
  const path = findings.criticalPath.nodes;
  const before = new Map(path.map((node, place) => [node, path[place - 1]]));
  const groups = new Map<string, { box: number; members: number[] }>();
  const boxOf = nodes.map((_, node) => {
    const name = nameOf(node);
    if (!groups.has(name)) groups.set(name, { box: groups.size, members: [] });
    groups.get(name)!.members.push(node);
    return groups.get(name)!.box;
  });

  const links = new Map<number, Link>();
  nodes.forEach((node, user) => {
    for (const argument of node.arguments) {
      const [from, to] = [boxOf[argument], boxOf[user]];
      if (from === to) continue;
      const link = links.get(from * groups.size + to) ?? { from, to, edges: 0, critical: false };
      link.edges++;
      link.critical ||= before.get(user) === argument;
      links.set(from * groups.size + to, link);
    }
  });

  const boxes = Array.from(groups, ([name, { members }]) => toBox(findings, name, members, before, by !== 'node'));
  if (by === 'node' || links.size <= MOST_GROUP_LINKS) return { by, boxes, links: [...links.values()] };
  const heaviest = [...links.values()].sort((a, b) => b.edges - a.edges).slice(0, MOST_GROUP_LINKS);
  return { by, caveat: `Only the ${MOST_GROUP_LINKS} heaviest links are drawn.`, boxes, links: heaviest };
}

function toBox(
  findings: Findings,
  name: string,
  members: number[],
  path: ReadonlyMap<number, unknown>,
  grouped: boolean,
): Box {
  const attempts = members.flatMap((node) => findings.index.lastAttempt(node) ?? []);
  const failure = attempts.find(isFailure);
  const longest = attempts.reduce((a, b) => (b.end - b.start > a.end - a.start ? b : a), attempts[0]);
  const node = (failure ?? longest)?.node ?? members[0];
  const task = taskOf(findings.trace.nodes[node]);
  const idle = findings.trace.nodes[node].task === undefined ? 'input' : 'not run';
  const time =
    attempts.length === 0 ? idle : findings.time(attempts.reduce((sum, { start, end }) => sum + end - start, 0));
  const lead = grouped
    ? `× ${figure(members.length)} · `
    : attempts.length === 0 || task === 'node' || name.includes(task)
      ? ''
      : `${shorten(task, 18)} · `;
  return {
    label: shorten(name, 28),
    aside: lead + time,
    task,
    node,
    state: failure ? 'failed' : attempts.length > 0 ? 'ran' : 'idle',
    critical: members.some((member) => path.has(member)),
  };
}
