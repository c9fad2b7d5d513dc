// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Method } from '../compare/measure';
import { formatPaths, formatTable, pathsOf, type Table, tabulate } from '../compare/report';
import { UklError } from '../host/error';
import { chooseAccel } from '../vm/machine';
import { checkPorts } from '../vm/ports';
import { noteUserNetwork } from './boot';
import type { LoadOptions } from './compare-load';
import { guestWays, hostObstacle, hostWays, type Subject } from './compare-ways';
import { describe } from './failure';
import { readInvocation } from './invocation';
import { addOptions, OPTIONS } from './options';
import { prepare, warn } from './prepare';
import { withProgress } from './progress';
import { readSettings } from './settings';
import { integer } from './values';

const EXAMPLES = `
The load goes to the first port of -p. A --load command finds the server at
$UKL_URL or $UKL_PORT, and runs twice for each start: to warm up, and to measure.

Examples:
  ukl compare -p 3000:3000 --path /users/1 server.js
  ukl compare -p 3000:3000 --path /orders -H 'Content-Type: application/json' -d @order.json .
  ukl compare -p 3000:3000 --load 'wrk -d 10s $UKL_URL' --json server.ts`;

const COUNTS = {
  connections: { help: 'that make the request at once', least: 1, usual: 50 },
  rounds: { help: 'how often to start each way', least: 2, usual: 3 },
  seconds: {
    help: 'to measure each start, after up to ten times as long to warm up',
    least: 1,
    usual: 5,
  },
  wait: { help: 'the seconds that the server may take to listen', least: 1, usual: 120 },
};

const CAPTIONS = {
  kvm: "In a KVM guest: CPU time of the whole machine, with QEMU's threads.",
  tcg: 'In an emulated guest, as this machine has no KVM. Instructions are counted, which is no timing.',
  host: "On this machine's own Linux, with no guest: CPU time of the application's processes.",
};

type Given = LoadOptions & Record<string, unknown>;

function readCount(given: Given, name: keyof typeof COUNTS): number {
  const { least, usual } = COUNTS[name];
  try {
    return integer(least, 10_000)(String(given[name] ?? usual));
  } catch (error) {
    throw new UklError(`--${name} ${String(given[name])}: ${(error as Error).message}`);
  }
}

function readSubject(entry: string, words: string[], given: Given): Subject {
  const { app, args } = readInvocation(entry, words, given);
  if (app.kind === 'bootable') {
    throw new UklError(`${entry} is a built file`, 'Give the script that it was built from.');
  }
  const settings = readSettings(given, app, OPTIONS, warn);
  const port = settings.publish.find(({ protocol }) => protocol === 'tcp');
  if (!port) {
    throw new UklError('compare needs a port for its load', 'Give one such as -p 3000:3000.');
  }
  return { app, args, settings, given, typed: [entry, ...words], port };
}

async function compare(entry: string, words: string[], given: Given): Promise<void> {
  const [{ measure }, { readLoad }] = await Promise.all([
    import('../compare/measure.js'),
    import('./compare-load.js'),
  ]);
  const subject = readSubject(entry, words, given);
  const { app, args, settings, port } = subject;
  const method: Method = {
    load: readLoad(given, readCount(given, 'connections')),
    rounds: readCount(given, 'rounds'),
    seconds: readCount(given, 'seconds'),
    wait: readCount(given, 'wait'),
  };
  const hasKvm = chooseAccel(settings) === 'kvm';
  await checkPorts(settings.publish);
  // Here, where a build shows its progress.
  await prepare(app, settings, args);

  noteUserNetwork(settings);

  const scratch = mkdtempSync(join(tmpdir(), 'ukl-compare-'));
  process.once('exit', () => rmSync(scratch, { recursive: true }));
  const ways = guestWays(subject, hasKvm ? undefined : join(scratch, 'qmp'));
  const samples = await withProgress((task) => measure('In a guest', ways, method, task));
  const guest = hasKvm
    ? tabulate({ unit: 'microseconds', caption: CAPTIONS.kvm }, ways, samples)
    : tabulate({ unit: 'instructions', caption: CAPTIONS.tcg }, ways, samples);

  async function measureOnHost(): Promise<Table> {
    const obstacle = hostObstacle(subject);
    if (obstacle) throw new UklError(obstacle);
    await checkPorts([{ ip: '127.0.0.1', host: port.guest, protocol: 'tcp' }]);
    const ways = hostWays(subject);
    const samples = await withProgress((task) => measure('On the host', ways, method, task));
    return tabulate({ unit: 'microseconds', caption: CAPTIONS.host }, ways, samples);
  }
  const goOn = (error: unknown): undefined =>
    void warn(`the application has no timings on the host: ${describe(error)}`);
  const host = hasKvm ? undefined : await measureOnHost().catch(goOn);

  const paths = app.kind === 'program' ? undefined : pathsOf(samples.at(-1)!);
  const parts = [formatTable(guest), host && formatTable(host), paths && formatPaths(paths)];
  const json = JSON.stringify({ guest, host, paths }, null, 2);
  console.log(given.json ? json : parts.filter(Boolean).join('\n\n'));
}

export function registerCompare(program: Command): void {
  const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];
  const command = program
    .command('compare')
    .summary('measure what ukl does for an application')
    .description('Measure the application on Linux, with the batched path on Linux, and in ring 0.')
    .usage('[options] -p HOST:GUEST ENTRY [args...]')
    .argument('<ENTRY>')
    .argument('[args...]')
    .option('--path <PATH>', 'what to request (default: /)')
    .option('-X, --request <METHOD>', 'its method (default: GET, or POST with -d)')
    .option('-H, --header <LINE>', 'add a header', collect)
    .option('-d, --data <TEXT|@FILE>', 'its body', collect)
    .option('--load <COMMAND>', 'a shell command that makes the load instead')
    .option('--json', 'print the results as JSON')
    .passThroughOptions()
    .addHelpText('after', EXAMPLES)
    .action(compare);
  for (const [name, { help, usual }] of Object.entries(COUNTS)) {
    command.option(`--${name} <N>`, `${help} (default: ${usual})`);
  }
  addOptions(command, OPTIONS);
}
