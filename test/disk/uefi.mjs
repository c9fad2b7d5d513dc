// SPDX-License-Identifier: MIT
//
// Machines that OVMF boots from a disk, and the application that they run.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { quote } from '../../dist/vm/option.js';
import { bareMachine } from '../machine/machines.mjs';
import { makeFolder } from '../support/folder.mjs';
import { freePorts, root } from '../support/guest.mjs';

export const BUILD_ON_DEFAULT_KERNEL = [
  ...[process.execPath, join(root, 'test/disk/default-kernel.mjs')],
  ...['build', '--format', 'disk'],
];

/** agent.cjs, with a server. SIGTERM ends it with status 3. */
export function application(t, files = {}) {
  const read = (path) => readFileSync(new URL(path, import.meta.url));
  const sources = { 'server.cjs': read('server.cjs'), 'agent.cjs': read('../machine/agent.cjs') };
  return join(makeFolder(t, { ...sources, ...files }), 'server.cjs');
}

/** The devices between the PCI bus and a disk. The last is the disk. */
const BUSES = {
  'virtio-blk': () => ['virtio-blk-pci'],
  NVMe: (id) => [`nvme,serial=${id}`],
  'virtio-scsi': (id) => [`virtio-scsi-pci,id=${id}-host`, `scsi-hd,bus=${id}-host.0`],
  PVSCSI: (id) => [`pvscsi,id=${id}-host`, `scsi-hd,bus=${id}-host.0`],
  AHCI: (id) => [`ahci,id=${id}-host`, `ide-hd,bus=${id}-host.0`],
  IDE: () => ['ide-hd'],
  USB: (id) => [`qemu-xhci,id=${id}-host`, `usb-storage,bus=${id}-host.0`],
  'USB 2': (id) => [`usb-ehci,id=${id}-host`, `usb-storage,bus=${id}-host.0`],
};

let drives = 0;

/** QEMU's arguments for a disk. The one to boot from is never written. */
export function attach(file, bus, { boot = false } = {}) {
  const id = `disk${drives++}`;
  const devices = BUSES[bus](id);
  devices.push(`${devices.pop()},drive=${id}${boot ? ',bootindex=0' : ''}`);
  return [
    ...['-drive', `id=${id},if=none,format=raw,file=${quote(file)}${boot ? ',snapshot=on' : ''}`],
    ...devices.flatMap((device) => ['-device', device]),
  ];
}

/**
 * What bareMachine() gives, get(), which asks the server, and echoPort, which leads to port 7.
 * `card` may be null, and `before` and `after` are QEMU's arguments on either side of the boot disk's.
 */
export async function uefi(t, file, options = {}) {
  const { bus = 'virtio-blk', card = 'virtio-net-pci', memory = 256, board = 'q35' } = options;
  const { before = [], after = [], ...rest } = options;
  const [port, echoPort] = await freePorts(2);
  const forwards = `hostfwd=tcp:127.0.0.1:${port}-:80,hostfwd=tcp:127.0.0.1:${echoPort}-:7`;
  const args = [
    ...['-M', board, '-m', String(memory), '-bios', '/usr/share/ovmf/OVMF.fd'],
    ...['-netdev', `user,id=net,restrict=on,${forwards}`],
    ...[...before, ...attach(file, bus, { boot: true }), ...after],
    ...(card ? ['-device', `${card},netdev=net,romfile=`] : []),
  ];
  const machine = bareMachine(t, args, rest);
  // Firmware that finds nothing to boot would wait there for ever.
  machine.waitFor(/EFI Internal Shell/).then(
    () => machine.child.kill(),
    () => {},
  );
  machine.get = async () => (await fetch(`http://127.0.0.1:${port}/`)).json();
  machine.echoPort = echoPort;
  return machine;
}

/** The server answers from ring 0, and `stop` ends it in good order. */
export async function servesAndStops(t, machine, stop = () => machine.qmp('system_powerdown')) {
  await machine.ready();
  t.same(await machine.get(), { ring: 0, address: '10.0.2.15' }, 'it serves');
  await stop();
  t.match(await machine.off(), /exited with status 3.*reboot: Power down/s, 'it stops');
}
