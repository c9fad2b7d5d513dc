// SPDX-License-Identifier: MIT
//
// `ukl build --format disk` with its own kernel, on each kind of device that QEMU can emulate.
import { createCipheriv, createHash } from 'node:crypto';
import { appendFileSync, copyFileSync, cpSync, statSync, truncateSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { hashFile } from '../../dist/host/files.js';
import { buildKernel } from '../../dist/kernel/index.js';
import { application, attach, servesAndStops, uefi } from '../disk/uefi.mjs';
import { succeed } from '../support/command.mjs';
import { e2fs, isClean } from '../support/disk.mjs';
import { makeFolder } from '../support/folder.mjs';
import { cli } from '../support/guest.mjs';
import { broadcasts, echoesByHttp, echoesByListen } from './disk-traffic.mjs';
import { watchScreen } from './screen.mjs';

const MIB = 2 ** 20;
const SCREEN = ['-device', 'VGA'];

const kernel = await buildKernel({ disk: true });

async function build(t, options = [], { script = application(t), env } = {}) {
  const file = join(makeFolder(t), 'app.img');
  await succeed([...cli, 'build', '--format', 'disk', '-o', file, ...options, script], { env });
  return file;
}

/** A cache with the kernel alone, so that every layer is packed anew, and goes with the test. */
function emptyCache(t) {
  const [UKL_CACHE_DIR, entry] = [makeFolder(t), dirname(kernel.bzImage)];
  cpSync(entry, join(UKL_CACHE_DIR, 'kernels', basename(entry)), { recursive: true });
  return { UKL_CACHE_DIR };
}

const stored = (...parameters) => parameters.flatMap((parameter) => ['--kernel-arg', parameter]);

const file = await build(t);

await t.test('each driver has registered, and the build had no warning', async (t) => {
  const machine = await uefi(t, file);
  await machine.ready();
  const drivers = await machine.ask(() => require('fs').readdirSync('/sys/bus/pci/drivers'));
  const cards = ['ena', 'gve', 'vmxnet3', 'e1000', 'e1000e', 'igb', 'igc', 'ixgbe', 'ixgbevf'];
  const missing = [...cards, 'i40e', 'nvme', 'ahci'].filter((name) => !drivers.includes(name));
  t.same(missing, []);
  // These register only on Hyper-V, so the kernel's table of symbols has to do.
  const symbols = await succeed(['nm', kernel.vmlinux]);
  for (const name of ['vmbus', 'storvsc', 'netvsc', 'hv_pci', 'hv_kbd', 'util']) {
    t.match(symbols.includes(` ${name}_probe\n`), true, `Hyper-V's ${name}`);
  }
  t.same(kernel.warnings, []);
  await servesAndStops(t, machine);
});

const MACHINES = [
  { bus: 'NVMe', card: 'e1000e' },
  { bus: 'virtio-scsi', card: 'vmxnet3' },
  { bus: 'AHCI', card: 'e1000', board: 'pc' },
  { bus: 'virtio-blk', card: 'vmxnet3', after: ['-smp', '2', '-cpu', 'max'] },
  // Memory above 4 GiB, which not every device reaches.
  { bus: 'USB', card: 'e1000e', memory: 5120 },
];
for (const options of MACHINES) {
  await t.test(`from ${options.bus}, with ${options.card}`, async (t) => {
    const machine = await uefi(t, file, options);
    await machine.ready();
    await echoesByListen(t, machine);
    await broadcasts(t, machine, 'listen');
    await servesAndStops(t, machine);
  });
}

await t.test('--batch, on cards that are not virtio', async (t) => {
  const disk = await build(t, ['--batch']);
  for (const card of ['e1000e', 'vmxnet3']) {
    const machine = await uefi(t, disk, { bus: 'NVMe', card, after: ['-smp', '2'] });
    await machine.ready();
    await echoesByHttp(t, machine);
    await broadcasts(t, machine, 'node:net');
    await servesAndStops(t, machine);
  }
});

await t.test('output is on the screen and the serial port, and Ctrl-Alt-Del stops', async (t) => {
  const script = application(t);
  const machine = await uefi(t, await build(t, ['--sidecar', 'echo a sidecar'], { script }), {
    after: SCREEN,
  });
  await machine.ready();
  await machine.ask(() => console.error('Hello, screen: %d', 6 * 7));
  const text = await watchScreen(t, machine, kernel)(/^Hello, screen: 42$/m);
  const writers = [/Run \/init as init/, /ukl: eth0 is 10\.0\.2\.15/, /a sidecar/, /screen: 42/];
  for (const pattern of writers) {
    const count = (output) => output.match(new RegExp(pattern, 'g'))?.length;
    t.same([count(text), count(machine.output)], [1, 1], `${pattern} is once on each`);
  }
  await servesAndStops(t, machine, () => machine.press('ctrl', 'alt', 'delete'));
});

await t.test('with no serial port, the screen and a USB keyboard do', async (t) => {
  const after = [...SCREEN, '-device', 'qemu-xhci', '-device', 'usb-kbd', '-no-shutdown'];
  const machine = await uefi(t, file, { board: 'q35,i8042=off', serial: 'none', after });
  const screen = watchScreen(t, machine, kernel);
  await screen(/^ring 0$/m);
  t.has(await machine.get(), { ring: 0 });
  await machine.press('ctrl', 'c');
  t.match(await screen(/Power down/), 'exited with status 130');
});

await t.test('a console= of the user takes the place of ours', async (t) => {
  const disk = await build(t, stored('console=ttyS1,115200'));
  await servesAndStops(t, await uefi(t, disk, { serial: 'null', after: ['-serial', 'stdio'] }));
});

await t.test('neither Scroll Lock nor Ctrl-S holds the application up', async (t) => {
  const machine = await uefi(t, file, { bus: 'USB 2', after: SCREEN });
  await machine.ready();
  await machine.press('ctrl', 's');
  await machine.press('scroll_lock');
  await sleep(2000);
  // Ctrl-S is now input, on a line that the agent would take for a question.
  machine.child.stdin.write('\x15');
  await machine.ask(() => console.error('.'.repeat(100_000)));
  await servesAndStops(t, machine);
});

await t.test('with console=null, or one that the machine lacks, it serves and stops', async (t) => {
  const script = application(t);
  for (const name of ['null', 'hvc0']) {
    const options = [...stored(`console=${name}`), '--sidecar', 'echo a sidecar'];
    const machine = await uefi(t, await build(t, options, { script }));
    let answer;
    for (let tries = 0; tries < 300 && !answer; tries++) {
      answer = await machine.get().catch(() => sleep(1000));
    }
    t.has(answer, { ring: 0 }, name);
    await machine.qmp('system_powerdown');
    t.notMatch(await machine.off(), 'Linux version');
  }
});

await t.test('reboot ends the application first, and resets', async (t) => {
  const machine = await uefi(t, file);
  await machine.ready();
  await machine.ask(() => void require('child_process').exec('sleep 1; /sbin/reboot'));
  t.match(await machine.off(), /exited with status 3.*reboot: Restarting system/s);
});

await t.test('a boot disk that a cloud has grown, and that is found late', async (t) => {
  const disk = await build(t, stored('usb_storage.delay_use=15'));
  truncateSync(disk, 10 * 1024 * MIB);
  const machine = await uefi(t, disk, { bus: 'USB' });
  await servesAndStops(t, machine);
  t.match(machine.output, /waiting for the boot disk.*Alternate GPT header not at the end/s);
});

await t.test('a --disk and a card that come late, beside other disks', async (t) => {
  const folder = makeFolder(t);
  const [early, late, foreign, old] = ['1', '2', '3', '4'].map((name) => join(folder, name));
  e2fs('mke2fs', '-t', 'ext4', '-L', 'early', early, '8M');
  e2fs('mke2fs', '-t', 'ext4', '-L', 'other', foreign, '8M');
  copyFileSync(file, old);
  const untouched = await hashFile(foreign);
  const disk = await build(t, ['--disk', `${early}:/early`, '--disk', `${late}:/late:8M`]);
  const machine = await uefi(t, disk, {
    ...{ bus: 'NVMe', card: null, board: 'pc' },
    // OVMF cannot boot from PVSCSI, so this is where that is tried.
    before: [...attach(old, 'NVMe'), ...attach(foreign, 'AHCI'), ...attach(early, 'PVSCSI')],
    after: ['-drive', `id=late,if=none,format=raw,file=${late}`],
  });
  await machine.waitFor(/waiting for the disk for \/late/);
  await machine.qmp('device_add', { driver: 'nvme', drive: 'late', serial: 'late' });
  await machine.waitFor(/waiting for the network card eth0/);
  await machine.qmp('device_add', { driver: 'e1000', netdev: 'net', romfile: '' });
  await machine.ready();
  await machine.ask(() => {
    for (const at of ['/early', '/late']) require('fs').writeFileSync(`${at}/note`, at);
  });
  await servesAndStops(t, machine);
  const notes = [early, late].map((path) => e2fs('debugfs', '-R', 'cat note', path));
  t.same(notes, ['/early', '/late']);
  t.ok(isClean(early) && isClean(late), 'both were unmounted');
  t.equal(await hashFile(foreign), untouched, 'the other disk was left alone');
});

await t.test('a missing disk or card is named, with the fix', async (t) => {
  const options = stored('UKL_DISK_SECONDS=5', 'UKL_DHCP_SECONDS=2');
  const data = ['--disk', `${join(makeFolder(t), 'data')}:/data:8M`];
  const noData = await uefi(t, await build(t, [...options, ...data]));
  t.match(await noData.off(), /the disk for \/data in 5 s \(attach .* with the label "\/data"/);

  const waiting = await uefi(t, await build(t, data));
  await waiting.waitFor(/waiting for the disk/);
  await waiting.qmp('system_powerdown');
  t.match(await waiting.off(), /asked to stop/, 'the power button works meanwhile');

  // The firmware has a driver for this one.
  const disk = await build(t, options);
  const noDriver = await uefi(t, disk, { bus: 'IDE', board: 'pc' });
  t.match(await noDriver.off(), /cannot find the boot disk in 5 s \(--kernel-config/);

  const noCard = await uefi(t, disk, { card: 'rtl8139' });
  await noCard.ready();
  await noCard.qmp('system_powerdown');
  t.match(await noCard.off(), /warning: no network card eth0 appeared in 2 s/);
});

await t.test('ip= chooses the second card', async (t) => {
  const disk = await build(t, stored('ip=:::::eth1:dhcp'));
  const before = ['-device', 'e1000e,romfile='];
  await servesAndStops(t, await uefi(t, disk, { card: 'e1000e', before }));
});

await t.test('an application of 1,200 MiB is read whole in 256 MiB of memory', async (t) => {
  const script = application(t);
  // Bytes that do not compress.
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const hash = createHash('md5');
  for (let i = 0; i < 1200; i++) {
    const chunk = noise.update(Buffer.alloc(MIB));
    appendFileSync(join(dirname(script), 'large'), chunk);
    hash.update(chunk);
  }
  const disk = await build(t, [], { script, env: emptyCache(t) });
  t.ok(statSync(disk).size > 1200 * MIB);

  const machine = await uefi(t, disk, { bus: 'NVMe', memory: 256 });
  await machine.ready();
  const read = await machine.ask(() =>
    require('fs').readFileSync('/sys/block/nvme0n1/stat', 'utf8'),
  );
  const mibRead = (read.trim().split(/\s+/)[2] * 512) / MIB;
  t.ok(mibRead > 0 && mibRead < 200, `it starts after reading ${Math.round(mibRead)} MiB`);
  const sum = await machine.ask(async () => {
    const hash = require('crypto').createHash('md5');
    const chunks = require('fs').createReadStream('large', { highWaterMark: 2 ** 18 });
    for await (const chunk of chunks) hash.update(chunk);
    return hash.digest('hex');
  });
  t.equal(sum, hash.digest('hex'));
  await servesAndStops(t, machine);
});

await t.test('the same inputs give the same bytes, from another folder and cache', async (t) => {
  const env = { SOURCE_DATE_EPOCH: '1700000000' };
  const again = await build(t, [], { env: { ...env, ...emptyCache(t), TZ: 'Asia/Tokyo' } });
  t.equal(await hashFile(again), await hashFile(await build(t, [], { env })));
});
