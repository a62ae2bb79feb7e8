// The rules that check.js applies. Paths are relative to `packages/`.

/**
 * The folders inside some folders, lowest layer first. A file imports from its own folder and from lower layers only,
 * so folders that share a layer do not import each other. Files beside the folders are above them all.
 */
export const LAYERS = {
  'core/src/': [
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
  'core/src/scheduler/': [
    ['events'],
    ['workers'],
    ['runs'],
    ['commands'],
    ['claims'],
    ['routing'],
    ['nodes'],
    ['attempts'],
    ['dispatch'],
  ],
  'jobs/src/': [['stored'], ['redis'], ['queue', 'server']],
  'transports/src/': [
    ['encoding'],
    ['runtime'],
    ['shared'],
    ['threads'],
    ['protocol'],
    ['host', 'client'],
    ['tcp', 'bullmq'],
  ],
};

/** Folders of which other files may import only `index.ts`. */
export const CLOSED_FOLDERS = ['core/src/scheduler/'];
