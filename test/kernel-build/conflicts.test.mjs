// SPDX-License-Identifier: MIT
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { parseConfig } from '../../dist/kernel/config.js';
import { ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { root } from '../support/guest.mjs';

const REASONS = {
  MITIGATION_PAGE_TABLE_ISOLATION: "needs the kernel's page tables",
  MITIGATION_IBRS_ENTRY: 'the gate and the returns to ring 0 skip them',
  MITIGATION_IBPB_ENTRY: 'the gate and the returns to ring 0 skip them',
  MITIGATION_CALL_DEPTH_TRACKING: 'the trampoline returns earlier',
  MITIGATION_UNRET_ENTRY: 'the trampoline returns earlier',
  MITIGATION_SRSO: 'the trampoline returns earlier',
  X86_KERNEL_IBT: "policed as the kernel's",
  X86_5LEVEL: 'end at bit 47',
};
const names = Object.keys(REASONS).map((symbol) => `CONFIG_${symbol}`);

await t.test('a fragment that asks for what ring 0 cannot have is told why', async (t) => {
  const fragment = ['CONFIG_CPU_MITIGATIONS', ...names].map((name) => `${name}=y\n`).join('');
  const cwd = makeFolder(t, { 'my.config': fragment, 'a.js': '' });
  const { status, stderr } = await ukl(
    ['build', '-o', 'a.ukl', '--kernel-config', 'my.config', 'a.js'],
    { cwd },
  );
  t.equal(status, 125);
  for (const [symbol, reason] of Object.entries(REASONS)) {
    t.match(stderr, new RegExp(`CONFIG_${symbol}: .*${reason}`));
  }
  t.notMatch(stderr, 'CONFIG_CPU_MITIGATIONS');
  t.match(stderr, /Write "# CONFIG_\w+ is not set"/);
});

// The debug kernel is built with CONFIG_CPU_MITIGATIONS, and so shows that the rest work.
await t.test('none of them comes on by default', async (t) => {
  const ours = parseConfig(readFileSync(join(root, 'kernel/config/ukl.config'), 'utf8'), 'ours');
  for (const name of names) t.equal(ours.get(name), 'n', name);
});
