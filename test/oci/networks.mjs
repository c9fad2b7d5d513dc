// SPDX-License-Identifier: MIT
//
// A bridge in the test's own network namespace, and further namespaces on it. No route leads out.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeFolder } from '../support/folder.mjs';
import { enterNamespace } from '../../harness/namespace.mjs';

/** The subnet of QEMU's usual network, which must not hide these neighbours from a guest. */
export const BRIDGE = '10.0.2.1';
export const BRIDGE_IPV6 = '2001:db8::1';

/** Returns a function that makes a namespace: { path, address, ip(...args), enter }. */
export function makeBridge() {
  const ip = enterNamespace();
  ip('link', 'add', 'bridge0', 'address', '02:00:00:00:00:01', 'type', 'bridge');
  ip('address', 'add', `${BRIDGE}/24`, 'dev', 'bridge0');
  ip('address', 'add', `${BRIDGE_IPV6}/64`, 'dev', 'bridge0', 'nodad');
  ip('link', 'set', 'bridge0', 'up');

  let count = 100;
  function addNetwork(t) {
    const number = ++count;
    const path = join(makeFolder(t), 'net');
    writeFileSync(path, '');
    execFileSync('unshare', [`--net=${path}`, 'true']);
    t.teardown(() => execFileSync('umount', ['--lazy', path]));

    const enter = ['nsenter', `--net=${path}`];
    const inside = (...args) => String(execFileSync(enter[0], [enter[1], '/sbin/ip', ...args]));
    const address = `10.0.2.${number}`;
    ip('link', 'add', `veth${number}`, 'type', 'veth', 'peer', 'eth0', 'netns', path);
    ip('link', 'set', `veth${number}`, 'master', 'bridge0', 'up');
    inside('address', 'add', `${address}/24`, 'dev', 'eth0');
    for (const device of ['lo', 'eth0']) inside('link', 'set', device, 'up');
    // A new namespace takes this from the machine's.
    execFileSync(enter[0], [enter[1], 'sh', '-c', 'echo 0 >/proc/sys/net/ipv4/ip_forward']);
    return { path, address, ip: inside, enter };
  }
  return { ip, addNetwork };
}
