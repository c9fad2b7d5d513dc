// SPDX-License-Identifier: MIT
//
// The most that the paper's other options could save: the instructions that each would remove.
import { launch } from '../harness/guest.mjs';
import { blockCounter, kernelFiles } from './lib/blocks.mjs';
import { chooseUnit, jsonLines } from './lib/meter.mjs';
import { median, percent, printTable, whole } from './lib/report.mjs';
import { kernelResolver } from './lib/symbols.mjs';
import { compile } from './lib/tools.mjs';

const GATE = /^ukl_gate/;
const TRAMPOLINE = /^ukl_(stubs|sort_frame)$/;

/**
 * They lie inside blocks that do other work too, so these are read from the source: the call site
 * copies %rsp, and gate.S loads the kernel's, pushes the copy, and loads it again at the end.
 */
const STACK_SWITCH = 4;

export async function bounds({ options, workload }) {
  const unit = chooseUnit('tcg');
  const symbolAt = kernelResolver(await kernelFiles());
  const { env, during } = blockCounter();
  const args = [...unit.args, ...options, compile('guest/calls.c'), workload.rounds];
  const guest = launch(args, { env });
  const next = jsonLines(guest.child.stdout);
  await next();

  /** The cost of the first case that `name` selects, and how much of it is in `symbols`. */
  async function share(name, symbols) {
    const cases = [];
    const blocks = await during(async () => {
      guest.child.stdin.write(`${name}\n`);
      for (let line; (line = await next()).samples;) cases.push(line);
    });
    const inside = blocks.filter(({ address }) => symbols.test(symbolAt(address).name));
    const instructions = inside.reduce((sum, block) => sum + block.instructions, 0);
    return { of: name, cost: median(cases[0].samples), part: instructions / cases[0].calls };
  }

  const gate = await share('ukl_tcp_recv, empty', GATE);
  const results = [
    { option: 'UKL_NSS, UKL_NSS_PS', removes: 'the stack switch', ...gate, part: STACK_SWITCH },
    { option: '(for scale)', removes: 'the whole gate', ...gate },
  ];
  for (const fault of ['fault, stack', 'fault, heap write', 'fault, heap read']) {
    const trampoline = await share(fault, TRAMPOLINE);
    results.push({ option: 'UKL_PF_DF', removes: 'the trampoline', ...trampoline });
  }
  await guest.stop();

  printTable(
    `The most that each option could save, in ${unit.description}`,
    ['Option', 'Would remove', 'From', 'Which costs', 'Saved', 'Share'],
    results.map(({ option, removes, of, cost, part }) => {
      return [option, removes, of, whole(cost), whole(part), percent(part / cost)];
    }),
    3,
  );
  return { unit: unit.description, results };
}
