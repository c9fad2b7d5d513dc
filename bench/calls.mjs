// SPDX-License-Identifier: MIT
//
// The cost of single calls and faults, timed inside the guest, at each step from Linux to shortcuts.
import { dirname, join } from 'node:path';
import { run } from '../harness/guest.mjs';
import { MODES } from './lib/contenders.mjs';
import { judge, percent, printTable, summarise, whole } from './lib/report.mjs';
import { compile, guestFile } from './lib/tools.mjs';

// Where a mapping lies decides how many page tables its faults need.
const SAME_LAYOUT = ['--kernel-arg', 'norandmaps'];

/** Boots a program that prints cases as guest/cases.h does, and returns them by name. */
async function timeCases(mode, args, { unit, options, workload, cases: wanted }) {
  const { status, stdout, stderr } = await run(
    [...unit.args, ...SAME_LAYOUT, ...MODES[mode], ...options, ...args, workload.rounds],
    { input: `${wanted}\n` },
  );
  if (status !== 0) throw new Error(`${args.at(-1)} ended with ${status}\n${stderr}`);
  const [{ ring }, ...lines] = stdout.trim().split('\n').map(JSON.parse);
  if (ring !== (mode === 'linux' ? 3 : 0)) throw new Error(`"${mode}" ran in ring ${ring}`);
  const cases = lines.filter(({ samples }) => samples);
  return Object.fromEntries(
    cases.map((c) => [c.name, { ...summarise(c.samples), bytes: c.bytes }]),
  );
}

/** Prints the table for one program, and returns its results by case and then by mode. */
async function timeModes(language, program, settings) {
  const modes = Object.keys(MODES);
  const byMode = {};
  for (const mode of modes) byMode[mode] = await timeCases(mode, [program], settings);
  const results = {};
  for (const name in byMode.base) {
    const measured = modes.filter((mode) => byMode[mode][name]);
    results[name] = Object.fromEntries(measured.map((mode) => [mode, byMode[mode][name]]));
  }
  printTable(
    `From ${language}, in ${settings.unit.description}. The spread is the widest in its row.`,
    ['Call', 'Linux', 'Base model', 'Bypass', 'Shortcuts', 'Spread'],
    Object.entries(results).map(([name, row]) => [
      name,
      ...modes.map((mode) => (row[mode] ? whole(row[mode].value) : '')),
      percent(Math.max(...Object.values(row).map(({ spread }) => spread))),
    ]),
  );
  return results;
}

const prefixed = (prefix, results) =>
  Object.entries(results).map(([name, row]) => [`${prefix}: ${name}`, row]);

/** A goal that is stated in instructions says nothing of nanoseconds. */
const inInstructions = ({ unit }, value) => (unit.name === 'instructions' ? value : NaN);

export async function calls(settings) {
  const c = {
    ...(await timeModes('C', compile('guest/calls.c'), settings)),
    ...(await timeModes('C', compile('guest/families.c'), settings)),
  };
  const js = await timeModes('JavaScript', guestFile('calls.js'), settings);
  const getppid = c.getppid?.bypass.value / c.getppid?.linux.value;
  const empty = js['shortcutRecv, empty']?.base ?? {};
  printTable(
    "Bytes taken from V8's heap by one call",
    ['Call', 'Linux', 'Base model'],
    Object.entries(js)
      .filter(([, row]) => row.base.bytes !== undefined)
      .map(([name, { linux, base }]) => [name, linux.bytes.toFixed(2), base.bytes.toFixed(2)]),
  );
  return {
    results: { c, js },
    chart: Object.fromEntries([...prefixed('C', c), ...prefixed('JS', js)]),
    goals: judge([
      ['getppid, bypass / Linux', getppid, 'at most', 0.4],
      ['shortcutRecv, empty: instructions', inInstructions(settings, empty.value), 'at most', 1000],
      // The smallest object is 16 bytes. What is left over is the measurement's own.
      ['shortcutRecv, empty: bytes allocated', empty.bytes, 'below', 1],
    ]),
  };
}

export async function helper(settings) {
  const headers = join(dirname(process.execPath), '../include/node');
  compile('guest/empty-addon.c', { flags: ['-shared', '-fPIC', `-I${headers}`], suffix: '.node' });
  const args = ['--shim', guestFile('empty-helper.c'), guestFile('helper.js')];
  const results = await timeCases('base', args, settings);
  printTable(
    `An empty call from JavaScript, in ${settings.unit.description}`,
    ['Call', 'Cost', 'Spread'],
    Object.entries(results).map(([name, row]) => [name, whole(row.value), percent(row.spread)]),
  );
  const more = results['custom helper']?.value - results['Node-API call']?.value;
  return {
    results,
    goals: judge([
      ['empty helper - Node-API call', inInstructions(settings, more), 'at most', 150],
    ]),
  };
}
