// SPDX-License-Identifier: MIT
//
// Started by libvirt.mjs, in namespaces of its own. The libvirt here shares no socket, file, network
// or process with one that the machine may have.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { chooseAccel } from '../../dist/vm/machine.js';
import { application } from '../disk/uefi.mjs';
import { background, succeed } from '../support/command.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { checkConsole, cli, root } from '../support/guest.mjs';
import { enterNamespace } from '../../harness/namespace.mjs';

const CONSOLE = '/var/log/libvirt/qemu/ukl-server-console.log';
const NAME = 'ukl-server';

/** With no <forward>, it leads nowhere. */
const NETWORK = `<network>
  <name>default</name>
  <ip address="192.168.122.1" prefix="24">
    <dhcp><range start="192.168.122.2" end="192.168.122.254"/></dhcp>
  </ip>
</network>`;

/** Nothing that would reach outside the namespaces, or need another daemon. */
const QEMU_CONF = `user = "root"
group = "root"
security_driver = "none"
cgroup_controllers = []
namespaces = []
stdio_handler = "file"
`;

async function until(what, check) {
  for (let tries = 0; tries < 1200; tries++) {
    if (await check()) return;
    await sleep(500);
  }
  throw new Error(`gave up waiting for ${what}`);
}

enterNamespace();
for (const folder of ['/run', '/etc/libvirt', '/var/lib', '/var/log', '/var/cache']) {
  execFileSync('mount', ['-t', 'tmpfs', 'tmpfs', folder]);
}
writeFiles('/etc/libvirt', { 'qemu.conf': QEMU_CONF, 'libvirtd.conf': 'auth_unix_rw = "none"\n' });
// Debian's libvirtd looks this account up before it reads qemu.conf.
writeFiles('/run', {
  passwd: 'root:x:0:0::/root:\nlibvirt-qemu:x:64055:64055::/:\nnobody:x:65534:65534::/:\n',
  group: 'root:x:0:\nlibvirt-qemu:x:64055:\nnogroup:x:65534:\n',
});
for (const name of ['passwd', 'group']) {
  execFileSync('mount', ['--bind', `/run/${name}`, `/etc/${name}`]);
}
for (const folder of ['/var/lib/libvirt/images', '/var/log/libvirt/qemu']) {
  mkdirSync(folder, { recursive: true });
}

await t.test('the example domain', async (t) => {
  const image = `/var/lib/libvirt/images/${NAME}.img`;
  await succeed([...cli, 'build', '--format', 'disk', '-o', image, application(t)]);

  const example = readFileSync(join(root, 'examples/libvirt/domain.xml'), 'utf8');
  const type = chooseAccel({ accel: 'auto' }) === 'kvm' ? 'kvm' : 'qemu';
  const cwd = makeFolder(t, {
    domain: example.replace('<domain type="kvm">', `<domain type="${type}">`),
    network: NETWORK,
  });
  const virsh = (...args) => succeed(['virsh', '-c', 'qemu:///system', ...args], { cwd });
  const output = () => readFileSync(CONSOLE, 'utf8');

  const daemon = background(['/usr/sbin/libvirtd']);
  t.teardown(() => daemon.child.kill());
  await until('libvirtd', () => existsSync('/run/libvirt/libvirt-sock'));

  await virsh('net-create', 'network');
  await virsh('define', '--validate', 'domain');
  await virsh('start', NAME);
  await until('the application', () => /^ring \d/m.test(output()));

  const [address] = /192\.168\.122\.\d+/.exec(await virsh('domifaddr', NAME));
  t.same(await (await fetch(`http://${address}/`)).json(), { ring: 0, address }, 'it serves');

  await virsh('shutdown', NAME);
  await until('the shutdown', async () => /shut off/.test(await virsh('domstate', NAME)));
  t.match(await virsh('domstate', '--reason', NAME), 'shut off (shutdown)');
  t.match(output(), /exited with status 3.*reboot: Power down/s, 'the application had its SIGTERM');
  checkConsole(output());
});
