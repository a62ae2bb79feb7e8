// Piscina requires this file. Importing the rest keeps a loader such as tsx from loading a second, CommonJS copy of it.
export = async (
  boot: import('./thread-messages.js', { with: { 'resolution-mode': 'import' } }).Boot,
): Promise<unknown> => (await import('./thread-main.js')).serve(boot);
