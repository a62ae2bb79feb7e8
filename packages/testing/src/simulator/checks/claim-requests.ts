import type { ClaimRequest, RunInfo } from 'dagwright/core';
import type { CallHistory, RunHistory } from '../history.js';
import { calleeNameOf } from '../node-ids.js';

export function isInfoOf(info: RunInfo | undefined, run: RunHistory): boolean {
  return info?.id === run.id && info.tenant === run.tenant && info.priority === run.priority;
}

/** Whether a tracker was told that a claim is for this call. The node that a group's claim names may have left it since. */
export function isRequestFor(request: ClaimRequest | undefined, { script, run, nodes: [node] }: CallHistory): boolean {
  if (request?.task !== calleeNameOf(script)) return false;
  if (script.task?.group !== undefined) return true;
  return isInfoOf(request.run, run) && node.evaluation.top.find(request.node)?.name === node.name;
}
