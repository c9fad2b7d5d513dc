// SPDX-License-Identifier: MIT
//
// Boots what examples/kubevirt names, out of the image, on a machine laid out as KubeVirt's are:
// q35, each virtio device behind a PCIe port, DHCP, and the power button to stop. KubeVirt is not here.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { standalone } from '../machine/machines.mjs';
import { freePorts } from '../support/guest.mjs';
import { buildImage, unpack } from './images.mjs';
import { EXAMPLE, replicaSet } from './manifests.mjs';

t.test("the image is KubeVirt's kernel container", async (t) => {
  const rootfs = join(await unpack(t, (await buildImage(t, EXAMPLE)).archive), 'rootfs');
  const { domain, volumes, readinessProbe } = replicaSet.spec.template.spec;
  const { container, kernelArgs } = domain.firmware.kernelBoot;
  const kernel = join(rootfs, container.kernelPath);
  const disks = domain.devices.disks.map(({ name }) =>
    join(rootfs, volumes.find((volume) => volume.name === name).containerDisk.path),
  );
  for (const file of [kernel, ...disks])
    t.has(statSync(file), { uid: 107, gid: 107 }, "QEMU's own");

  const [port] = await freePorts(1);
  const forward = `hostfwd=tcp:127.0.0.1:${port}-:${readinessProbe.httpGet.port}`;
  const devices = ['net-pci-non-transitional,netdev=pod'];
  devices.push(...disks.map((_, i) => `blk-pci-non-transitional,drive=disk${i}`));
  const machine = standalone(t, kernel, [
    ...['-machine', 'q35', '-m', domain.memory.guest.replace(/i$/, ''), '-append', kernelArgs],
    ...['-netdev', `user,id=pod,restrict=on,${forward}`],
    ...disks.flatMap((file, i) => ['-drive', `if=none,id=disk${i},snapshot=on,file=${file}`]),
    ...devices.flatMap((device, i) => [
      ...['-device', `pcie-root-port,id=port${i},chassis=${i + 1}`],
      ...['-device', `virtio-${device},bus=port${i}`],
    ]),
  ]);
  await machine.waitFor(/Listening on port/);
  const get = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
  t.equal(await get('/'), 'Welcome from ring 0\n', 'it answers, with its variable');
  t.equal(await get(readinessProbe.httpGet.path), 'ok\n', 'and to the probe');
  await machine.qmp('system_powerdown');
  t.match(await machine.off(), 'the application exited with status 0', 'it stops gracefully');
});
