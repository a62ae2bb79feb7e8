import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';

/** PLUGIN_FAULT that names the plugin. `fault` goes on from there, such as `returned no plan.` */
export function pluginFault(role: string, plugin: object, fault: string, cause?: unknown): DagwrightError {
  const { name } = plugin as { name?: unknown };
  const known = typeof name === 'string' ? name : plugin.constructor?.name;
  const subject = known === undefined || known === 'Object' ? `The ${role}` : `${role} ${quote(known)}`;
  return new DagwrightError('PLUGIN_FAULT', `${subject} ${fault}`, cause === undefined ? {} : { cause });
}
