// SPDX-License-Identifier: MIT
//
// scripts/setup on a machine that lacks things, with stand-ins that record how they were called.
import { chmodSync, cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { background } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { root } from '../support/guest.mjs';

const PACKAGES = `# purpose package proof
run    present            sh
run    emulator           no-such-program
build  headers            /no/such.h
source linux-source-6.12  /no/such.tar.xz
test   firmware           /no/such.fd
`;

async function setup(t, purposes, endings = {}) {
  const tools = { 'apt-get': '', 'apt-cache': '', npm: '', node: '', ...endings };
  const dir = makeFolder(t, {
    'packages.txt': PACKAGES,
    'package-lock.json': '',
    'bin/sudo': '#!/bin/sh\nexec "$@"\n',
    ...Object.fromEntries(
      Object.entries(tools).map(([name, ending]) => [
        `bin/${name}`,
        `#!/bin/sh\necho ${name} "$@" >> calls\n${ending}\n`,
      ]),
    ),
  });
  for (const name of ['sudo', ...Object.keys(tools)]) chmodSync(join(dir, 'bin', name), 0o755);
  cpSync(join(root, 'scripts/setup'), join(dir, 'scripts/setup'));
  const env = { PATH: `${join(dir, 'bin')}:${process.env.PATH}` };
  const result = await background([join(dir, 'scripts/setup'), ...purposes], { env }).done;
  return { ...result, calls: readFileSync(join(dir, 'calls'), 'utf8') };
}

await t.test('scripts/setup', async (t) => {
  t.match(
    await setup(t, ['run', 'build', 'source']),
    {
      status: 0,
      stderr: 'missing: emulator headers linux-source-6.12\n',
      calls: /install .* emulator headers linux-source-6.12\nnpm ci.*\nnpm run.* build\nnode /,
    },
    'it names and installs what its purposes lack, then builds',
  );
  t.match(
    await setup(t, ['run', 'source'], { 'apt-cache': 'exit 100' }),
    { status: 0, stderr: 'will come from kernel.org', calls: /install .* emulator\n/ },
    "it does without Debian's kernel source",
  );
  const lint = ['test', '--', 'npm', 'run', 'lint'];
  t.match(await setup(t, lint), { status: 0, calls: /npm-programs[^]*^npm run lint$/m });
  for (const [tool, word] of [
    ['npm', 'lint'],
    ['node', 'npm-programs.mjs'],
    ['node', 'build-kernel.mjs'],
  ]) {
    const { status } = await setup(t, lint, { [tool]: `case "$*" in *${word}) exit 7; esac` });
    t.equal(status, 7, `${word} runs beside the rest, and its failure is the whole's`);
  }
  const failed = await setup(t, ['run'], { 'apt-get': 'exit 100' });
  t.equal(failed.status, 100);
  t.notMatch(failed.calls, 'npm', 'it stops when a package cannot be installed');
});
