/** What a column holds, going by its name. `earlier` and `later` say when its nodes run. */
export type Meaning =
  | 'node'
  | 'label'
  | 'earlier'
  | 'later'
  | 'duration'
  | 'earlierDuration'
  | 'laterDuration'
  | 'weight'
  | 'transferTime'
  | 'size';

const FROM = 'from|source|src|origin|tail';
const TO = 'to|target|dst|dest|destination|head';
const DURATION =
  '(?:estimated|est|expected|planned|avg|average|mean|total|build|execution|wall)?(?:duration|time|runtime|effort|estimate|elapsed|work)';
const TIME = 'ms|milliseconds|s|secs?|seconds|mins?|minutes|h|hrs?|hours|days|weeks';
const BYTES = 'bytes|[kmg]i?b';

/** On names in lower case, without spaces and signs. The first that fits counts. */
const MEANINGS = (
  [
    [
      'earlier',
      `${FROM}|upstream|parents?|pred|(immediate)?predecessors?|producer|prereq(uisite)?s?|dependenc(y|ies)|deps?`,
    ],
    [
      'earlier',
      'dependson|depends|dependenton|needs|requires|(is)?blockedby|blockers?|waitsfor|precededby|(runs?)?after',
    ],
    ['later', `${TO}|downstream|child|children|succ|successors?|consumer|depend[ae]nts?`],
    ['later', 'blocks|neededby|requiredby|usedby|followedby|next|precedes|(runs?)?before'],
    ['label', 'label|title|summary|description'],
    ['transferTime', `(transfer|transfertime|edgeweight|edgecost)(in)?(${TIME})?`],
    ['earlierDuration', `(${FROM})${DURATION}(in)?(${TIME})?`],
    ['laterDuration', `(${TO})${DURATION}(in)?(${TIME})?`],
    ['duration', `${DURATION}(in)?(${TIME})?|${TIME}`],
    ['weight', 'weight|cost'],
    ['size', `(data|(data|edge|output|transfer|file)?size)(in)?(${BYTES})?|${BYTES}`],
  ] as const
).map(([meaning, names]) => [meaning, new RegExp(`^(?:${names})$`)] as const);

/** A name of nothing but these is that of the nodes' own column. Beside others, as in "From Task", they add nothing. */
const NOUNS =
  /^(tasks?|nodes?|jobs?|steps?|stage|activit(y|ies)|package|project|module|item|issue|ids?|names?|key|no|number|code)$/;
const JOINED_NOUN = /(?<=.)(node|task|job)?(id|name)$|(?<=.)(node|task|job)$/;

/** "Depends On (IDs)", "depends_on" and "dependsOn 2" are the same. */
export function meaningOf(name: string): Meaning | undefined {
  if (name === '#') return 'node';
  if (name.length > 60) return undefined;
  const words = wordsOf(name.replace(/(?<=.)[([].*[)\]]/, '')).filter((word) => !/^\d+$/.test(word));
  const telling = words.filter((word) => !NOUNS.test(word)).join('');
  if (telling === '') return words.length > 0 ? 'node' : undefined;
  const bare = telling.replace(JOINED_NOUN, '');
  if (NOUNS.test(bare)) return 'node';
  return MEANINGS.find(([, names]) => names.test(telling) || names.test(bare))?.[0];
}

export function wordsOf(name: string): string[] {
  return name.toLowerCase().match(/\p{L}+|\d+/gu) ?? [];
}

export function isSameName(a: string, b: string): boolean {
  return a.trim().toLowerCase() === b.trim().normalize().toLowerCase();
}
