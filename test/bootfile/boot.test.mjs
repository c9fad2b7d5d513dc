// SPDX-License-Identifier: MIT
//
// A file from `ukl build`, under each kind of loader.
import { cpSync, linkSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import t from 'tap';
import { hashFile } from '../../dist/host/files.js';
import { buildKernel } from '../../dist/kernel/index.js';
import { background, succeed, ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole, cli, freePorts, root, run, start } from '../support/guest.mjs';
import { long } from '../support/long.mjs';

// A built file has its kernel already, so `ukl run` would refuse --debug-kernel.
delete process.env.UKL_TEST_DEBUG_KERNEL;

const dir = makeFolder(t);
const app = join(dir, 'app');
cpSync(join(root, 'test/bootfile/app'), app, { recursive: true });

const HANG_MS = 180_000;
const STORED = { args: ['stored', 'two words'], greeting: 'a "b"\nç' };

/** Returns the file's path, and the memory that `ukl build` says it needs. */
async function build(name, { from = app, options = [], env } = {}) {
  const file = join(dir, name);
  const settings = ['-e', `GREETING=${STORED.greeting}`, '--kernel-arg', 'note.x=a b', ...options];
  const command = ['build', '-o', file, ...settings, join(from, 'server.cjs'), ...STORED.args];
  const said = await succeed([...cli, ...command], { env });
  return { file, memory: /with (\d+) MiB of memory/.exec(said)[1] };
}

const ask = async (port) => (await fetch(`http://127.0.0.1:${port}/`)).json();

/** Boots with QEMU alone, asks the server, and sees the machine turn itself off. */
async function plainQemu(
  t,
  args,
  { card = 'virtio-net-pci,romfile=', address = '10.0.2.15', end = 'Power down' } = {},
) {
  const [port] = await freePorts(1);
  const qemu = background(
    [
      ...[
        'qemu-system-x86_64',
        '-nodefaults',
        '-no-reboot',
        '-display',
        'none',
        '-serial',
        'stdio',
      ],
      ...['-netdev', `user,id=net,restrict=on,hostfwd=tcp:127.0.0.1:${port}-${address}:80`],
      ...['-device', `${card},netdev=net`, ...args],
    ],
    { timeout: HANG_MS },
  );
  t.teardown(() => qemu.child.kill());
  await qemu.waitFor(/^serving/m);
  const report = await ask(port);
  await qemu.done;
  checkConsole(qemu.output);
  t.match(qemu.output, new RegExp(`exited with status 7.*reboot: ${end}`, 's'));
  t.hasStrict(report, { ring: 0, address });
  return report;
}

const { file, memory } = await build('app.ukl');
const elf = await build('app.elf', { options: ['--format', 'elf', '--bypass', '--batch'] });

await t.test('qemu -kernel, with DHCP and the least memory that was promised', async (t) => {
  const report = await plainQemu(t, ['-m', memory, '-kernel', file]);
  t.hasStrict(report, { ...STORED, efi: false, bypass: false, batch: false });
  t.match(report.parameters, 'note.x="a b"');
});

await t.test('the kernel command line gives the address, variables and arguments', async (t) => {
  const line =
    'unknown ip=10.0.2.77::10.0.2.2:255.255.255.0::eth0:off GREETING=hi ukl.batch=1 -- -x "y z"';
  const args = ['-M', 'q35', '-m', '1G', '-kernel', file, '-append', line];
  const report = await plainQemu(t, args, { address: '10.0.2.77' });
  t.same([report.greeting, report.args, report.batch], ['hi', ['-x', 'y z'], true]);
});

await t.test('UEFI firmware starts it from a disk', async (t) => {
  mkdirSync(join(dir, 'esp/EFI/BOOT'), { recursive: true });
  linkSync(file, join(dir, 'esp/EFI/BOOT/BOOTX64.EFI'));
  const report = await plainQemu(t, [
    ...['-m', memory, '-bios', '/usr/share/ovmf/OVMF.fd'],
    ...['-drive', `id=esp,if=none,format=raw,readonly=on,file=fat:${join(dir, 'esp')}`],
    ...['-device', 'virtio-blk-pci,drive=esp,bootindex=0'],
  ]);
  t.hasStrict(report, { ...STORED, efi: true });
});

if (long) {
  await t.test(
    'a loader that takes a kernel and an initrd can be given its two halves',
    async (t) => {
      const [kernel, initrd] = ['kernel', 'initrd'].map((name) => join(dir, name));
      const manual = readFileSync(join(root, 'docs/deploy.md'), 'utf8');
      const commands = /^objcopy .*\nhead .*/m.exec(manual)[0].replaceAll('server.ukl', 'app.ukl');
      await succeed(['sh', '-ec', commands], { cwd: dir });
      t.hasStrict(await plainQemu(t, ['-m', '1G', '-kernel', kernel, '-initrd', initrd]), STORED);
    },
  );
}

await t.test('--format elf boots a microvm', async (t) => {
  // Emulated, this machine has no clock that a busy host lets Linux measure the processor against.
  const line = 'tsc_early_khz=2000000 nomodule reboot=t UKL_REBOOT=1';
  const args = ['-M', 'microvm', '-m', elf.memory, '-kernel', elf.file, '-append', line];
  const report = await plainQemu(t, args, { card: 'virtio-net-device', end: 'Restarting system' });
  t.hasStrict(report, { ...STORED, bypass: true, batch: true });
});

await t.test('ukl run takes either format, and overrides what it is given', async (t) => {
  const cases = [
    [[file], { ...STORED, ring: 0 }],
    [
      ['-e', 'GREETING=hi', '--no-batch', elf.file, 'new'],
      { ring: 0, greeting: 'hi', args: ['new'], batch: false },
    ],
    [['--mode', 'linux', '--batch', file], { ring: 3, batch: true }],
  ];
  for (const [args, expected] of cases) {
    const guest = await start(args, { ports: [80] });
    t.hasStrict(await ask(guest.port), expected);
    t.hasStrict(await guest.done, { status: 7, stdout: 'serving\n' });
  }
});

await t.test('the same inputs give the same bytes', async (t) => {
  const from = join(dir, 'another place');
  cpSync(app, from, { recursive: true });
  // A cache with the kernel alone, so that every layer is packed anew.
  const UKL_CACHE_DIR = join(dir, 'cache');
  const kernel = dirname((await buildKernel()).bzImage);
  cpSync(kernel, join(UKL_CACHE_DIR, 'kernels', basename(kernel)), { recursive: true });
  const clamped = { SOURCE_DATE_EPOCH: '1700000000' };
  const dated = await build('dated.ukl', { env: clamped });
  const env = { ...clamped, TZ: 'Asia/Tokyo', UKL_CACHE_DIR };
  const again = await build('again.ukl', { from, env });
  t.equal(await hashFile(again.file), await hashFile(dated.file));
  t.not(await hashFile(dated.file), await hashFile(file), 'and other dates do not');
});

await t.test(
  'ukl build warns of .env and of earlier builds, and leaves its own output out',
  async (t) => {
    const from = join(dir, 'secrets');
    cpSync(app, from, { recursive: true });
    for (const name of ['.env', '.env.example']) writeFileSync(join(from, name), 'KEY=1\n');
    const once = async () => {
      const { stderr } = await ukl(['build', '-o', 'out.ukl', 'server.cjs'], { cwd: from });
      return { stderr, sum: await hashFile(join(from, 'out.ukl')) };
    };
    const first = await once();
    t.same(first.stderr.match(/\S+(?= is in the image)/g), ['.env']);
    t.equal((await once()).sum, first.sum);

    const { stderr } = await ukl(['build', '-o', 'other.ukl', 'server.cjs'], { cwd: from });
    t.match(stderr, 'out.ukl is in the image, and is an image itself');
  },
);

await t.test('ukl build refuses bad input, and overwrites only its own files', async (t) => {
  const before = readFileSync(join(app, 'server.cjs'), 'utf8');
  const cases = [
    [['server.cjs'], /required option '-o/],
    [['-o', 'server.cjs', 'server.cjs'], /server\.cjs exists, and is not a file from/],
    [['-o', 'no/such', 'server.cjs'], /cannot write no\/such/],
    [['-o', dir, 'server.cjs'], /is not a regular file/],
    [['-o', '../x', file], /is a bootable file already/],
    [['-o', '../x', '--format', 'iso', 'server.cjs'], /bzimage, elf/],
    [['-o', '../x', '--kernel-arg', 'a="\nb', 'server.cjs'], /cannot store the kernel parameter/],
    [['-o', '../x', '--kernel-arg', 'quiet', 'server.cjs'], /reads quiet before it finds/],
  ];
  for (const [args, message] of cases) {
    t.match(await ukl(['build', ...args], { cwd: app }), { status: 125, stderr: message });
  }
  t.equal(readFileSync(join(app, 'server.cjs'), 'utf8'), before);
});

await t.test('ukl run refuses a file that would not boot', async (t) => {
  const refuses = async (args, message) =>
    t.match(await run(args), { status: 125, stderr: message });
  await refuses(['-m', '128M', file], `Give it -m ${memory}M or more`);

  const copy = join(dir, 'copy.ukl');
  const bytes = readFileSync(file);
  writeFileSync(copy, bytes);
  truncateSync(copy, bytes.length - 8192);
  await refuses([copy], /is cut short/);
  truncateSync(copy, 1 << 20);
  await refuses([copy], /is a kernel, but not a whole file from/);

  bytes.write('"nothing!"', bytes.indexOf('"supports":['));
  writeFileSync(copy, bytes);
  await refuses(['--workdir', '/tmp', copy], /built by a ukl that had no --workdir/);
  await refuses(['--expose-gc', file], /--node-arg cannot change a built file/);

  bytes.write('{"format":9', bytes.indexOf('{"format":1'));
  writeFileSync(copy, bytes);
  await refuses([copy], /has format 9, and this ukl runs format 1/);
});
