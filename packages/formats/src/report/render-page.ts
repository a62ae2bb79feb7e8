import { toBase64 } from '../text/base64.js';
import { Findings, type Subject } from './analysis/findings.js';
import { Markup, markup } from './markup.js';
import { script, scriptHash, style } from './page-assets.js';
import type { PageData } from './page-data.js';
import { drawing } from './sections/drawing.js';
import { failureTable, unfinishedList } from './sections/failures.js';
import { summary } from './sections/summary.js';
import { expansionTable, pathTable, taskTable, workerTable } from './sections/tables.js';
import { timeline } from './sections/timeline.js';
import { shorten } from './wording.js';

const KINDS = { run: 'Run', plan: 'Plan', graph: 'Graph' };
const ENDINGS = { done: 'finished', failed: 'failed', aborted: 'cancelled' };

/** The page may run its own script and nothing else, and may fetch nothing. */
const POLICY = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'; base-uri 'none'; form-action 'none'`;

export async function renderPage(
  subject: Subject,
  title: string | undefined,
  notes: readonly string[],
): Promise<string> {
  const { kind, trace, timed } = subject;
  const findings = new Findings(subject);
  const heading = shorten(title ?? `${KINDS[kind]} report`, 200);
  const started = kind === 'run' ? (new Date(trace.startedAt).toJSON() as string | null) : null;
  const data = await pack({
    kind,
    trace,
    timed,
    criticalPath: findings.criticalPath.nodes,
    coloured: findings.coloured,
  });
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${heading} · dagwright</title>
<style>${new Markup(style)}</style>
</head>
<body>
<main>
<header class="top">
  <div>
    <p class="aside"><b>dagwright</b> · ${KINDS[kind]}${started !== null && ` · ${started.replace('T', ' ').slice(0, -5)} UTC`}${trace.tenant !== undefined && ` · tenant “${shorten(trace.tenant)}”`}${trace.priority !== undefined && ` · priority ${trace.priority}`}</p>
    <h1>${heading}${kind === 'run' && markup` <span class="badge ${trace.outcome}">${ENDINGS[trace.outcome]}</span>`}</h1>
  </div>
  <div class="tools">${timed && markup`<button id="save">Save for Perfetto</button>`}<button id="theme">Light or dark</button></div>
</header>
${summary(findings, notes)}
${timeline(findings)}
${failureTable(findings)}${unfinishedList(findings)}
${taskTable(findings)}${expansionTable(findings)}
<div class="pair">${pathTable(findings)}${workerTable(findings)}</div>
${await drawing(findings)}
</main>
<script id="data" type="application/gzip">${data}</script>
<script>${new Markup(script)}</script>
</body>
</html>
`.text;
}

/** Compressed, a trace takes about a sixth of the room, and in base64 none of its text can end the element. */
async function pack(data: PageData): Promise<string> {
  const compressed = new Blob([JSON.stringify(data)]).stream().pipeThrough(new CompressionStream('gzip'));
  return toBase64(new Uint8Array(await new Response(compressed).arrayBuffer()));
}
