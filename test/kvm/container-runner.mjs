// SPDX-License-Identifier: MIT
//
// Runs where there is KVM, in an empty network namespace. Its argument is an unpacked image.
import { makeBridge } from '../oci/networks.mjs';
import { ask, DEVICES, http, runContainer } from '../oci/runc.mjs';

const { addNetwork } = makeBridge();
const { kvm, tun, vhost } = DEVICES;
const untilExit = { teardown: (undo) => process.prependListener('exit', undo) };

// The nested host has the image by 9p, which does not show the capability that a file carries.
const edit = ({ process: { capabilities } }) =>
  Object.assign(capabilities, {
    inheritable: capabilities.bounding,
    ambient: capabilities.bounding,
  });

for (const options of [{ devices: [kvm] }, { devices: [kvm, tun, vhost], netAdmin: true, edit }]) {
  const network = addNetwork(untilExit);
  const container = runContainer(process.argv[2], {
    ...options,
    network,
    env: { GREETING: 'under KVM' },
    resources: { memory: { limit: 512 * 2 ** 20 } },
  });
  await container.waitFor(/serving/);
  const clocks = '/sys/devices/system/clocksource/clocksource0/available_clocksource';
  const seen = {
    answer: await http(network.address),
    clocks: await ask(network, (path) => require('fs').readFileSync(path, 'utf8'), clocks),
    memoryMiB: await ask(network, () => require('os').totalmem() / 2 ** 20),
    qemu: await container.qemuFile('cmdline'),
  };
  console.log(JSON.stringify({ ...seen, ...(await container.kill('TERM')) }));
}
