// SPDX-License-Identifier: MIT
//
// libvirt starts examples/libvirt/domain.xml, and shuts it down. This takes root.
import { fileURLToPath } from 'node:url';
import t from 'tap';

// Whatever libvirt has started ends with the process namespace.
const namespaces = ['--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
// The first process must reap orphans, or libvirt waits 40 s for each QEMU that it has ended.
const init = ['sh', '-c', '"$@"; exit', 'sh'];
const cases = fileURLToPath(new URL('libvirt.isolated.mjs', import.meta.url));
await t.spawn(
  'unshare',
  [...namespaces, ...init, process.execPath, cases],
  { timeout: 0 },
  'libvirt',
);
