// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { runningGuests } from './guests';

function age(since: number): string {
  const seconds = Math.max(0, Math.floor((Date.now() - since) / 1000));
  if (seconds < 120) return `${seconds}s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)}m` : `${Math.floor(seconds / 3600)}h`;
}

async function ps({ json }: { json?: true }): Promise<void> {
  const guests = await runningGuests();
  if (json) return void process.stdout.write(`${JSON.stringify(guests)}\n`);
  const rows = [
    ['NAME', 'PID', 'UP', 'PORTS', 'ENTRY'],
    ...guests.map(({ name = '', pid, started, ports, entry = '(does not answer)' }) => {
      return [
        name,
        String(pid ?? '-'),
        started ? age(started) : '-',
        ports?.join(',') || '-',
        entry,
      ];
    }),
  ];
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]!.length));
  for (const row of rows) {
    process.stdout.write(
      `${row
        .map((cell, i) => cell.padEnd(widthOf(i)))
        .join('  ')
        .trimEnd()}\n`,
    );
  }
}

export function registerPs(program: Command): void {
  program
    .command('ps')
    .summary('list your running guests')
    .description('List the guests that you have started with `ukl run`, by name.')
    .option('--json', 'print them as JSON')
    .action(ps);
}
