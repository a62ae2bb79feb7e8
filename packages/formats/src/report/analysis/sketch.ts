import type { TraceNode } from 'dagwright/core';
import { figure, isFailure, labelOf, labelWithin, shorten, taskOf } from '../wording.js';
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
  /** The innermost first. */
  readonly nests: readonly Nest[];
}

/** The box of an expansion, and those of its child's nodes. */
export interface Nest {
  readonly box: number;
  readonly members: readonly number[];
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
  /** Whether a value passes along it. If not, it is an `after`, or leads into a child. */
  carries: boolean;
  edges: number;
  critical: boolean;
}

/** One or two ways to draw it, the most detailed first. */
export function sketches(findings: Findings): Sketch[] {
  const { trace, criticalPath } = findings;
  const { nodes } = trace;
  const { levels } = criticalPath;
  const span = nodes.reduce(
    (sum, node, user) => sourcesOf(node).reduce((own, source) => own + Math.max(1, levels[user] - levels[source]), sum),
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

/** Where the edges into a node come from, its arguments first. A child's first nodes hang from their parent. */
function sourcesOf({ arguments: used, after = [], parent }: TraceNode): number[] {
  return used.length + after.length === 0 && parent !== undefined ? [parent] : [...used, ...after];
}

/** Makes one box of the nodes that have the same name. */
function group(findings: Findings, by: Sketch['by'], nameOf: (node: number) => string): Sketch {
  const { nodes } = findings.trace;
  const path = new Set(findings.criticalPath.nodes);
  const groups = new Map<string, { box: number; name: string; members: number[] }>();
  const boxOf = nodes.map((_, node) => {
    const name = nameOf(node);
    // Nodes that never started have a box of their own, or they would seem to have run with the rest.
    const key = `${findings.unstarted.has(node)} ${name}`;
    if (!groups.has(key)) groups.set(key, { box: groups.size, name, members: [] });
    groups.get(key)!.members.push(node);
    return groups.get(key)!.box;
  });

  const links = new Map<number, Link>();
  nodes.forEach((node, user) => {
    for (const [place, source] of sourcesOf(node).entries()) {
      const [from, to] = [boxOf[source], boxOf[user]];
      if (from === to) continue;
      const link = links.get(from * groups.size + to) ?? { from, to, carries: false, edges: 0, critical: false };
      link.edges++;
      link.carries ||= place < node.arguments.length;
      link.critical ||= nodes[source].task !== undefined && findings.criticalPath.links.get(user) === source;
      links.set(from * groups.size + to, link);
    }
  });

  const boxes = Array.from(groups.values(), ({ name, members }) => toBox(findings, name, members, path, by !== 'node'));
  // Nodes that have one id, as only a damaged file's do, have one box, which cannot stand in two frames.
  const expansions = by === 'node' && groups.size === nodes.length ? [...findings.extents.keys()].reverse() : [];
  const nests = expansions.map((box) => ({ box, members: findings.index.family.children(box) }));
  if (by === 'node' || links.size <= MOST_GROUP_LINKS) return { by, boxes, links: [...links.values()], nests };
  const heaviest = [...links.values()].sort((a, b) => b.edges - a.edges).slice(0, MOST_GROUP_LINKS);
  return { by, caveat: `Only the ${MOST_GROUP_LINKS} heaviest links are drawn.`, boxes, links: heaviest, nests };
}

function toBox(findings: Findings, name: string, members: number[], path: ReadonlySet<number>, grouped: boolean): Box {
  const attempts = members.flatMap((node) => findings.index.lastCall(node) ?? []);
  const failure = attempts.find(isFailure);
  const longest = attempts.reduce((a, b) => (b.end - b.start > a.end - a.start ? b : a), attempts[0]);
  const node = (failure ?? longest)?.node ?? members[0];
  const own = findings.trace.nodes[node];
  const task = taskOf(own);
  const idle = own.task === undefined ? 'input' : own.notCalled ? 'not called' : 'not run';
  const time =
    attempts.length === 0 ? idle : findings.time(attempts.reduce((sum, { start, end }) => sum + end - start, 0));
  const failed = attempts.filter(isFailure).length;
  const lead = grouped
    ? `× ${figure(members.length)} · ${failed > 0 ? `${figure(failed)} failed · ` : ''}`
    : attempts.length === 0 || task === 'node' || name.includes(task)
      ? ''
      : `${shorten(task, 18)} · `;
  return {
    label: shorten(grouped ? name : labelWithin(findings.trace.nodes, node), 28),
    aside: lead + time,
    task,
    node,
    state: failure ? 'failed' : attempts.length > 0 ? 'ran' : 'idle',
    critical: members.some((member) => path.has(member)),
  };
}
