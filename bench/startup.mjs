// SPDX-License-Identifier: MIT
//
// What a warm `ukl run` of a one-line script adds to a bare QEMU boot of the same image.
//
// The bare boot has the same kernel, layers, memory, network card and script. It has no ukl
// process and no channels: init finds its settings in the initramfs and prints on the console.
//
//   node bench/startup.mjs [ROUNDS]
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findApplication } from '../dist/image/application.js';
import { buildImage } from '../dist/image/index.js';
import { CPIO_TRAILER, cpioHeader, cpioPadding } from '../dist/image/initramfs.js';
import { DEFAULT_ENV, encodeRecords, launchRecords, uklParameters } from '../dist/image/launch.js';
import { buildKernel } from '../dist/kernel/index.js';
import { chooseAccel, diskDevice, machineArguments, machineRecords } from '../dist/vm/machine.js';

const GOAL = 1.25;
const rounds = Number(process.argv[2] ?? 9);
const scratch = mkdtempSync(join(tmpdir(), 'ukl-startup-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

async function bareCommand(script) {
  const image = await buildImage(findApplication(script));
  const machine = {
    kernel: (await buildKernel()).bzImage,
    initramfs: `${scratch}/initramfs`,
    disks: image.layers,
    parameters: uklParameters({ mode: 'ukl' }),
    memoryMiB: 1024,
    cpus: 1,
    accel: 'auto',
    network: { kind: 'isolated' },
    publish: [],
    volumes: [],
  };
  const layers = image.layers.map((_, i) => diskDevice(i));
  const launch = launchRecords({ layers, command: image.command, env: DEFAULT_ENV, mode: 'ukl' });
  const files = {
    init: readFileSync(image.init),
    launch: encodeRecords([...launch, ...machineRecords(machine)]),
  };
  const members = Object.entries(files).flatMap(([name, data]) => [
    cpioHeader(name, data.length),
    data,
    cpioPadding(data.length),
  ]);
  writeFileSync(machine.initramfs, Buffer.concat([...members, CPIO_TRAILER]));
  return ['qemu-system-x86_64', ...machineArguments(machine), '-serial', 'stdio'];
}

function seconds([program, ...args]) {
  const began = performance.now();
  const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8' });
  if (status !== 0 || !/^42\r?$/m.test(stdout)) throw new Error(`${program}: ${stdout}${stderr}`);
  return (performance.now() - began) / 1000;
}

const app = mkdtempSync(join(scratch, 'app-'));
const script = join(app, 'one-line.js');
writeFileSync(join(app, 'package.json'), '{}');
writeFileSync(script, 'console.log(6 * 7);');
const cli = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const commands = {
  'bare QEMU': await bareCommand(script),
  'ukl run': [process.execPath, cli, 'run', '--network', 'isolated', script],
};

// The two take turns, so that a change in the host's load falls on both. Round 0 warms the cache.
const times = { 'bare QEMU': [], 'ukl run': [] };
for (let round = 0; round <= rounds; round++) {
  for (const [name, command] of Object.entries(commands)) {
    const time = seconds(command);
    if (round > 0) times[name].push(time);
  }
}

console.log(`Seconds on the host's clock, ${rounds} rounds, ${chooseAccel({ accel: 'auto' })}`);
const [bare, ours] = Object.entries(times).map(([name, list]) => {
  list.sort((a, b) => a - b);
  const [least, median, most] = [0, rounds >> 1, rounds - 1].map((i) => list[i].toFixed(2));
  console.log(`${name.padEnd(10)} median ${median}  (${least} to ${most})`);
  return list[rounds >> 1];
});
console.log(`ratio      ${(ours / bare).toFixed(2)}  (goal: at most ${GOAL})`);
process.exitCode = ours / bare <= GOAL ? 0 : 1;
