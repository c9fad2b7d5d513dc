// SPDX-License-Identifier: MIT
//
// An NMI before each instruction of the entry code, under checked traffic. Left to itself the
// emulator takes one only after a jump, so a breakpoint stops it at the place.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { buildKernel } from '../../dist/kernel/index.js';
import { hosted } from '../machine/machines.mjs';
import { attach } from '../support/gdb-stub.mjs';
import { freePorts } from '../support/guest.mjs';
import { buildProbe, withTestHelpers } from '../support/probe.mjs';

const PATIENCE_MS = 60_000;
const STUB_SIZE = 128n;
const PAGE_FAULT = 14n;
const TIMER = 0xecn;

buildProbe();
const debug = process.env.UKL_TEST_DEBUG_KERNEL === '1';
const { vmlinux } = await buildKernel({ shims: [withTestHelpers[1]], debug });

const output = (...command) => execFileSync(command[0], command.slice(1), { maxBuffer: Infinity });
const symbols = String(output('nm', '-S', vmlinux));

/** A function's instructions, but for its padding. */
function instructions(symbol) {
  const fields = new RegExp(`^(\\w+) (\\w+) . ${symbol}$`, 'm').exec(symbols).slice(1);
  const [start, size] = fields.map((hex) => BigInt(`0x${hex}`));
  const range = [`--start-address=${start}`, `--stop-address=${start + size}`];
  const listing = String(output('objdump', '-d', '--no-show-raw-insn', ...range, vmlinux));
  const lines = [...listing.matchAll(/^(f{8}[\da-f]{8}):\t(?!int3)(.*)/gm)];
  return lines.map(([, hex, text]) => ({ address: BigInt(`0x${hex}`), text }));
}

const stubs = instructions('ukl_stubs');
const stub = (vector) =>
  stubs.filter(({ address }) => (address - stubs[0].address) / STUB_SIZE === vector);

/** What lies between its first two returns runs only if an interrupt chances on a threshold. */
function trampoline() {
  const all = instructions('ukl_sort_frame');
  const [first, second] = all.flatMap(({ text }, i) => (/^ret|return_thunk/.test(text) ? [i] : []));
  return all.filter((_, i) => i <= first || i > second);
}

const handled = instructions('ukl_nmi_exit')[0].address;

const PARTS = {
  'the gate': instructions('ukl_gate'),
  'the return': instructions('ukl_return'),
  'the return by IRET': instructions('ukl_return_by_iret'),
  "the page fault's stub": stub(PAGE_FAULT),
  "the timer's stub": stub(TIMER),
  'the trampoline': trampoline(),
};

await t.test('NMIs inside the entry code', async (t) => {
  const [port] = await freePorts(1);
  const script = fileURLToPath(new URL('nmi-victim.cjs', import.meta.url));
  const guest = await hosted(t, ['--accel', 'tcg', '--gdb', port, ...withTestHelpers, script]);
  await guest.ask(() => globalThis.victim.start());

  const machine = await attach(port);
  for (const { address, text } of Object.values(PARTS).flat()) {
    if (!(await machine.runTo(address, PATIENCE_MS))) throw new Error(`never ran: ${text}`);
    await machine.monitor('nmi');
    // The handler faults, and so runs some of this code itself. Let it finish.
    await machine.runTo(handled, PATIENCE_MS);
  }
  await machine.detach();

  const { bytes, interrupted } = await guest.ask(() => globalThis.victim.stop());
  t.ok(bytes > 0, `all of ${bytes} bytes are right`);
  for (const [name, part] of Object.entries(PARTS)) {
    const missed = part.filter(({ address }) => !interrupted.includes(Number(address % 2n ** 32n)));
    t.ok(part.length > 3 && missed.length === 0, `${part.length} places in ${name}`, { missed });
  }
  t.equal((await guest.stop()).status, 128 + 15, 'and the kernel has not warned');
});
