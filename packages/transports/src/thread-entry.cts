// Piscina requires this file. Importing the rest keeps a loader such as tsx from loading a second, CommonJS copy of it.
export = async (
  boot: import('./threads/thread-messages.js', { with: { 'resolution-mode': 'import' } }).Boot,
): Promise<unknown> => (await import('./pooled-thread.js')).serve(boot);
