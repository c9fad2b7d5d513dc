// SPDX-License-Identifier: MIT
//
// `npm run bench -- [suite...] [options]`. docs/performance.md has the method.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Argument, InvalidArgumentError, Option, program } from 'commander';
import { UklError } from '../dist/host/error.js';
import { buildKernel } from '../dist/kernel/index.js';
import { NODE_VERSIONS } from '../harness/npm-programs.mjs';
import { bounds } from './bounds.mjs';
import { broadcast } from './broadcast/suite.mts';
import { calibrate } from './calibrate.mjs';
import { calls, helper } from './calls.mjs';
import { chunks, cpus, servers, tap } from './echo.mts';
import { host, ON_HOST } from './host.mts';
import { http } from './http/suite.mts';
import { exits } from './kvm/suite.mts';
import { barChart } from './lib/chart.mjs';
import { CONTENDERS, nodeFor } from './lib/contenders.mjs';
import { chooseUnit } from './lib/meter.mjs';
import { prepareNamespace, runInNamespace, suiteInside } from './lib/namespace.mts';
import { printGoals } from './lib/report.mjs';
import { lockstep } from './lockstep.mts';
import { memory } from './memory.mjs';
import { network } from './network.mts';
import { profile } from './profile.mjs';
import { scale } from './scale.mjs';
import { services, servicesOnHost } from './services/suite.mts';
import { unmodified } from './unmodified.mjs';

const SUITES = {
  calibrate,
  calls,
  helper,
  bounds,
  servers,
  chunks,
  tap,
  network,
  cpus,
  lockstep,
  host,
  unmodified,
  scale,
  broadcast,
  memory,
  profile,
  http,
  services,
  'services-host': servicesOnHost,
  exits,
};

const atLeast = (least) => (text) => {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
};

function contenders(text) {
  const names = text.split(',');
  if (names.every((name) => Object.hasOwn(CONTENDERS, name))) return names;
  throw new InvalidArgumentError(`Choose from ${Object.keys(CONTENDERS).join(', ')}.`);
}

const MAJORS = NODE_VERSIONS.map((version) => version.split('.')[0]);

const collect = (text, earlier = []) => [...earlier, text];

program
  .name('npm run bench --')
  .addArgument(new Argument('[suite...]', 'default: all').choices(Object.keys(SUITES)))
  .option('--short', 'one boot, one round, fewer workloads; by default, of the scale suite alone')
  .option('--only <NAME,...>', 'the servers to measure', contenders)
  .option(
    '--cases <NAME>',
    'what to measure, by a name or its start; the services and exits suites take a list',
    '',
  )
  .option('--connections <N>', 'open connections', atLeast(1), 50)
  .option('--pipeline <N>', 'requests in flight on each', atLeast(1), 1)
  .option('--size <BYTES>', 'the payload of a request; echoes have 8 to 200', atLeast(1), 14)
  .option('--smallest <BYTES>', 'mix the sizes of echoes, from this up to --size', atLeast(1))
  .option(
    '--warmup <N>',
    'requests before the first round; mixed echoes have 80000',
    atLeast(0),
    30_000,
  )
  .option('--requests <N>', 'requests in a round', atLeast(1), 20_000)
  .option('--rounds <N>', 'how often to repeat each measurement', atLeast(1), 3)
  .option('--boots <N>', 'how often a comparison boots each server', atLeast(1), 3)
  .addOption(new Option('--node <MAJOR>', "the servers' Node").choices(MAJORS).default('24'))
  .option('--tap', 'reach the guests through a tap with offloads')
  .option('--top <N>', 'the symbols that a profile lists', atLeast(0), 60)
  .option('--ukl <ARG>', 'pass an argument to `ukl run`, as in --ukl=--bypass', collect)
  .addOption(new Option('--accel <KIND>').choices(['auto', 'kvm', 'tcg']).default('auto'))
  .option('--out <FOLDER>', 'where the JSON and the charts go', 'bench/build')
  .parse();

const {
  short,
  only,
  cases,
  node,
  top,
  ukl: options = [],
  accel,
  out,
  tap: onTap,
  ...workload
} = program.opts();
const isDefault = (name) => program.getOptionValueSource(name) === 'default';
for (const name of ['rounds', 'boots']) if (short && isDefault(name)) workload[name] = 1;
const mixed = isDefault('size') ? { smallest: 8, ...workload, size: 200 } : { ...workload };
// V8 counts calls, and some functions run once a batch, so it is still compiling after 30,000.
if (isDefault('warmup')) mixed.warmup = 80_000;
const defaultSuites = short ? ['scale'] : Object.keys(SUITES);

const needsTap = (name) => onTap || name === 'tap' || name === 'network';
const onHost = (name) => name.endsWith('host');
const hasBackEnd = (name) => name === 'services' || only?.some((one) => CONTENDERS[one].backEnd);
const recordOf = (name) => join(out, `${name}.json`);

async function runSuite(name, tap) {
  const settings = {
    unit: chooseUnit(accel),
    short,
    only,
    cases,
    node,
    top,
    options,
    workload,
    mixed,
    tap,
  };
  const { chart, unit = settings.unit.description, ...outcome } = await SUITES[name](settings);
  const record = { unit, node, workload, ...outcome };
  writeFileSync(recordOf(name), `${JSON.stringify(record, null, 2)}\n`);
  if (chart) writeFileSync(join(out, `${name}.svg`), barChart(`Cost in ${unit}`, chart));
}

async function runAll() {
  const goals = [];
  mkdirSync(out, { recursive: true });
  for (const name of program.args.length ? program.args : defaultSuites) {
    if (needsTap(name) || onHost(name) || hasBackEnd(name)) {
      // What has to be downloaded must be there first.
      if (!onHost(name)) await buildKernel();
      for (const server of only ?? (name.startsWith('services') ? ['ukl'] : ON_HOST)) {
        await Promise.all([CONTENDERS[server].entry(), nodeFor(CONTENDERS[server], { node })]);
      }
      runInNamespace(name);
    } else {
      await runSuite(name);
    }
    goals.push(...(JSON.parse(readFileSync(recordOf(name), 'utf8')).goals ?? []));
  }
  printGoals(goals);
  console.error(`\nThe samples and the charts are in ${out}.`);
}

try {
  const tapOptions = suiteInside && prepareNamespace();
  await (suiteInside ? runSuite(suiteInside, needsTap(suiteInside) && tapOptions) : runAll());
} catch (error) {
  console.error(error instanceof UklError ? `${error.message}\n${error.fix ?? ''}` : error);
  process.exit(1);
}
