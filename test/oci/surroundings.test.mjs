// SPDX-License-Identifier: MIT
//
// What a container reads of its surroundings, in the forms that no one machine has all of.
import { join } from 'node:path';
import t from 'tap';
import { guestCpus, guestMemory, readLimits, usableCpus } from '../../dist/container/limits.js';
import { readMounts } from '../../dist/container/mount-table.js';
import { guestHosts, guestResolvConf } from '../../dist/container/names.js';
import { planPorts, readListener } from '../../dist/container/ports.js';
import { optionWords } from '../../dist/container/option-words.js';
import { passMounts } from '../../dist/container/volumes.js';
import { makeFolder } from '../support/folder.mjs';

const MIB = 2 ** 20;

t.test('limits in version 2 of cgroups', async (t) => {
  const point = makeFolder(t, {
    'pod/memory.max': `${600 * MIB}\n`,
    'pod/cpu.max': 'max 100000\n',
    'pod/app/memory.max': 'max\n',
    'pod/app/cpu.max': '25000 100000\n',
    'free/memory.max': 'max\n',
  });
  const mounts = readMounts(`30 1 0:26 / ${point} ro shared:4 - cgroup2 cgroup2 rw\n`);
  t.same(readLimits(mounts, '0::/pod/app\n'), { memoryMiB: 600, cpus: 0.25 }, "the pod's applies");
  t.equal(readLimits(mounts, '0::/free\n').memoryMiB, undefined, 'none');
});

t.test('limits in version 1', async (t) => {
  const point = makeFolder(t, {
    'memory/memory.limit_in_bytes': `${700 * MIB}\n`,
    'none/memory.limit_in_bytes': '9223372036854771712\n',
    'task/memory.limit_in_bytes': '9223372036854771712\n',
    'task/memory.stat': `cache 0\nhierarchical_memory_limit ${800 * MIB}\n`,
    'cpu/cpu.cfs_quota_us': '100000000\n',
    'cpu/cpu.cfs_period_us': '100000\n',
  });
  const read = (memory) =>
    readLimits(
      readMounts(
        `31 1 0:27 /docker/a ${point}/${memory} ro - cgroup cgroup rw,memory\n` +
          `32 1 0:28 /docker/a ${point}/cpu ro - cgroup cgroup rw,cpu,cpuacct\n`,
      ),
      '4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n0::/\n',
    );
  t.same(read('memory'), { memoryMiB: 700, cpus: usableCpus() }, 'no more than it has');
  t.equal(read('none').memoryMiB, undefined, 'none');
  t.equal(read('task').memoryMiB, 800, 'that of a group above');
  t.equal(usableCpus('Cpus_allowed:\tf0d\nCpus_allowed_list:\t0,2-3,8-11\n'), 7, 'a set of CPUs');
});

t.test('a mounted file under something from UKL_OPTIONS', async (t) => {
  const folder = makeFolder(t, { 'my.cnf': '' });
  const mounts = [{ point: join(folder, 'my.cnf'), type: 'ext4' }];
  t.match(passMounts(mounts, [folder], ['/db.img']).warnings, [/my.cnf is not passed on/]);
  t.same(passMounts(mounts, [folder], [folder]), { volumes: [], files: [], warnings: [] });
});

t.test('the sizes that docs/containers.md gives', async (t) => {
  const sizes = (emulated) => [512, 1024, 4096].map((limit) => guestMemory(limit, emulated));
  t.same(sizes(false), [408, 912, 3936]);
  t.same(sizes(true), [312, 720, 3168]);
  t.same([0.1, 1, 1.5, 500].map(guestCpus), [1, 1, 2, 64]);
});

t.test('name servers', async (t) => {
  const convert = (text) => guestResolvConf(text, '169.254.86.3');
  const cluster = 'search a.svc svc\nnameserver 10.96.0.10\noptions ndots:5\n';
  t.equal(convert(cluster), cluster, "a cluster's is asked directly");
  t.equal(convert('nameserver\t127.0.0.11'), 'nameserver 169.254.86.3\n', "Docker's by the relay");
  t.equal(convert('nameserver fd00::1\nnameserver 192.0.2.1\n'), 'nameserver 192.0.2.1\n', 'IPv4');
});

t.test("the container's name leads to where its ports arrive", async (t) => {
  const convert = (text) => guestHosts(text, 'web', ['192.0.2.1'], '127.0.0.1');
  t.equal(convert('192.0.2.1\tweb\n192.0.2.10 db\n'), '127.0.0.1\tweb\n192.0.2.10 db\n');
  t.equal(convert('192.0.2.10 db\n'), '127.0.0.1 web\n192.0.2.10 db\n', 'even if it is not listed');
});

t.test('UKL_OPTIONS', async (t) => {
  t.same(optionWords(' \n'), []);
  const lines = '-p [::1]:80:80 \\\r\n  --batch\n-m 1g\r';
  t.same(optionWords(lines), ['-p', '[::1]:80:80', '--batch', '-m', '1g'], 'on several lines');
  const quoted = ['A=[a]:b', 'B=two\n  lines'];
  t.same(optionWords(`'${quoted[0]}' "${quoted[1]}"`), quoted, 'quoted text stays as it is');
  t.throws(() => optionWords('-e A=$HOME'), /a character that a shell would act on/);
});

t.test('ports that cannot be opened are named', async (t) => {
  const declared = [{ ip: '127.0.0.1', host: 81, guest: 80, protocol: 'tcp' }];
  const plan = (onTap, ...lines) =>
    planPorts(lines.map(readListener), { declared, own: ['10.0.0.5'], onTap, hasIPv6: true });
  const loopback6 = `${'0'.repeat(24)}01000000`;

  t.same(
    plan(false, 'tcp 00000000:0050'),
    { forwards: declared, warnings: [] },
    '-p decides alone',
  );
  t.match(plan(false, 'tcp 00000000:0051').warnings, [/port 81\/tcp .* -p leads it to 80/]);
  t.match(plan(false, `tcp ${loopback6}:0BB8`).warnings, [/port 3000\/tcp .* IPv6 alone/]);
  t.same(plan(false, `tcp ${loopback6}:0BB8`, 'tcp 0100007F:0BB8').warnings, []);
  t.match(plan(true, 'tcp 0100007F:0BB8').warnings, [/port 3000\/tcp .* 127\.0\.0\.1/]);
  t.same(plan(false, 'udp 00000000:9000'), { forwards: declared, warnings: [] }, "a client's port");
});
