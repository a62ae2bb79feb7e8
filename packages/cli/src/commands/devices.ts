import type { Command } from 'commander';
import type { CpuReport, DeviceReport } from 'dagwright/devices';
import { print, printJson } from '../terminal/output.js';
import { figure, paint, plural, printable, table } from '../terminal/style.js';

export function addDevices(program: Command): void {
  program
    .command('devices')
    .description('list what this machine can compute on')
    .option('--measure', 'also measure each device, for about half a second')
    .action(async ({ measure, json }: { measure?: boolean; json?: boolean }) => {
      const { detectDevices } = await import('dagwright/devices');
      const { cpu, resources, reports } = await detectDevices({ measure });
      if (json) return printJson({ cpu, resources, devices: reports });
      const rows = reports.map((report) => [report.name, report.precision, ...describeDevice(report)]);
      print(describeCpu(cpu, resources.gpu ?? 0), ...table('llll', ['device', 'precision', 'available', ''], rows));
    });
}

function describeCpu({ model = 'CPU', cores, limit, numaNodes }: CpuReport, gpus: number): string {
  const facts = [
    plural(cores, 'core') + (limit === undefined ? '' : ` (limited to ${figure(limit)})`),
    ...(numaNodes.length > 1 ? [plural(numaNodes.length, 'NUMA node')] : []),
    gpus === 0 ? 'no GPU' : plural(gpus, 'GPU'),
  ];
  return `${paint('bold', printable(model))}: ${facts.join(', ')}`;
}

function describeDevice({ available, reason = '', adapters, speed }: DeviceReport): string[] {
  if (!available) return [paint('yellow', 'no'), paint('dim', printable(reason.replaceAll(/\s+/g, ' ')))];
  const facts = adapters.map((adapter) => {
    const caveat = adapter.reason ?? (adapter.software ? 'in software' : undefined);
    return printable(caveat === undefined ? adapter.name : `${adapter.name} (${caveat})`);
  });
  if (speed) facts.unshift(`${(speed.operations / 1e9).toPrecision(3)} billion operations a second`);
  return [paint('green', 'yes'), facts.join(', ')];
}
