// The rules that check.js applies. Paths are relative to `packages/`.

/**
 * The folders of a package's `src`, lowest layer first. A file imports from its own folder and from lower layers only,
 * so folders that share a layer do not import each other. Files directly in `src` are above them all.
 */
export const LAYERS = {
  core: [
    ['base'],
    ['resources'],
    ['values'],
    ['graph'],
    ['plugins'],
    ['program'],
    ['calls'],
    ['scheduler'],
    ['driver'],
    ['features'],
    ['engine'],
  ],
  transports: [['encoding'], ['runtime'], ['shared'], ['threads'], ['protocol'], ['host', 'client'], ['tcp', 'bullmq']],
};

/** Folders of which other files may import only `index.ts`. */
export const CLOSED_FOLDERS = ['core/src/scheduler/'];

// TEMPORARY: the imports of these files are not checked. Delete the list, and its use in check.js, once it is empty.
export const EXEMPT = [
  'core/src/scheduler/',
  'core/src/driver/',
  'core/src/engine/',
  'core/src/features/trace/',
  'core/src/features/store/run-store.ts',
  'core/src/features/store/store-session.ts',
];
