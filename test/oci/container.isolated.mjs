// SPDX-License-Identifier: MIT
//
// Started by container.test.mjs, in an empty network namespace.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { chmodSync, chownSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { background, succeed } from '../support/command.mjs';
import { e2fs } from '../support/disk.mjs';
import { makeFolder } from '../support/folder.mjs';
import { checkConsole } from '../support/guest.mjs';
import { buildImage, copyApp, skopeo, unpack } from './images.mjs';
import { BRIDGE, makeBridge } from './networks.mjs';
import { bind, DEVICES, http, lacks, runContainer, serve } from './runc.mjs';

t.setTimeout(20 * 60_000);
// Or tap would end, and remove the image, at the first pause between two tests.
t.plan(7);
const { ip, addNetwork } = makeBridge();
const MIB = 2 ** 20;
const EMULATED = /so the guest is emulated/;

async function startNeighbour(t, address, enter = []) {
  const script = join(import.meta.dirname, 'neighbour.cjs');
  const neighbour = background([...enter, process.execPath, script, address, BRIDGE]);
  t.teardown(() => (neighbour.child.kill(), neighbour.done));
  await neighbour.waitFor(/ready/);
}

const ports = ['8080:3000', '7000:7000/udp', '127.0.0.1:8081:3000'].flatMap((p) => ['-p', p]);
const stored = ['-e', 'GREETING=stored', '-e', 'KEPT=stored', '-m', '300M'];
const image = await buildImage(t, [...ports, ...stored, copyApp(t), 'stored', 'words']);
const fetched = join(makeFolder(t), 'fetched.tar');

await t.test('skopeo copies it to a registry and back', async (t) => {
  const folder = makeFolder(t);
  const config = { version: '0.1', http: { addr: '127.0.0.1:5000' } };
  const storage = { filesystem: { rootdirectory: folder } };
  const file = join(makeFolder(t, { 'config.yml': { ...config, storage } }), 'config.yml');
  const registry = background(['docker-registry', 'serve', file]);
  t.teardown(() => (registry.child.kill(), registry.done));
  await registry.waitFor(/listening on/);

  const remote = 'docker://127.0.0.1:5000/server:1';
  await skopeo('copy', '--dest-tls-verify=false', `oci-archive:${image.archive}`, remote);
  await skopeo('copy', '--src-tls-verify=false', remote, `oci-archive:${fetched}:latest`);
  const { Digest } = JSON.parse(await skopeo('inspect', '--tls-verify=false', remote));
  t.equal(Digest, image.digest, 'the registry has the digest that ukl printed');
});

const bundle = await unpack(t, fetched);
await startNeighbour(t, BRIDGE);

/** The files that a runtime gives every container. */
function nameFiles(t, network, nameserver) {
  const folder = makeFolder(t, {
    'resolv.conf': `search svc.test\nnameserver ${nameserver}\noptions ndots:5\n`,
    hosts: `127.0.0.1 localhost\n${network.address} pod-1\n${BRIDGE} alias\n`,
  });
  return ['resolv.conf', 'hosts'].map((name) => bind(join(folder, name), `/etc/${name}`, 'ro'));
}

/** Runs in the guest. */
function fetchText(host, port) {
  const socket = require('net').connect({ host, port, family: 4 });
  return require('stream/consumers').text(socket);
}

/** Runs in the guest. Resolves to the address in the reply. */
async function lookUpOverTcp() {
  const query = Buffer.from(
    '\0\x1d\0\x01\x01\0\0\x01\0\0\0\0\0\0\x02db\x03svc\x04test\0\0\x01\0\x01',
  );
  const socket = require('net').connect(53, require('dns').getServers()[0]);
  socket.write(query);
  return (await require('stream/consumers').buffer(socket)).subarray(-4).join('.');
}

const canConnect = (enter, host, port) =>
  background([...enter, 'curl', '-sf', '--noproxy', '*', '-m', '60', `http://${host}:${port}`])
    .done;

/** What holds on either network. Its name server is on its loopback, as Docker's is. */
async function checkNetwork(t, container, network) {
  const { address, enter } = network;
  t.has(await http(address), { ring: 0, peer: BRIDGE }, 'it answers, and sees who asks');
  const udp = createSocket('udp4');
  udp.send('ping', 7000, address);
  t.equal(String((await once(udp, 'message'))[0]), 'ping', 'UDP');
  udp.close();
  for (const [host, port] of [
    ['127.0.0.1', 8080],
    [address, 8080],
    ['127.0.0.1', 8081],
  ]) {
    t.has(await canConnect(enter, host, port), { status: 0 }, `${host}:${port} from in the pod`);
  }
  for (const port of [3000, 8081]) {
    await t.rejects(http(address, { port }), { code: 'ECONNREFUSED' }, `${port} is not open`);
  }

  t.equal(await container.ask(fetchText, 'db', 9000), address, 'it reaches out, by a short name');
  t.equal(await container.ask(fetchText, 'alias', 9000), address, 'and by one from /etc/hosts');
  const resolve = () => require('dns').promises.resolve4('db.svc.test');
  t.same(await container.ask(resolve), [BRIDGE], 'dns.resolve');
  t.equal(await container.ask(lookUpOverTcp), BRIDGE, 'DNS over TCP');
  t.ok(await container.ask(fetchText, '169.254.86.2', 9000), "the gateway is the pod's loopback");
  t.ok(await container.ask(fetchText, 'localhost', 9000), 'and so is localhost');
  const callItself = async (host) => (await fetch(`http://${host}:8080`)).status;
  t.equal(await container.ask(callItself, address), 200, "it reaches itself at the pod's address");
}

async function addPod(t) {
  const network = addNetwork(t);
  await startNeighbour(t, '127.0.0.11', network.enter);
  await startNeighbour(t, '127.0.0.1', network.enter);
  return { network, mounts: nameFiles(t, network, '127.0.0.11') };
}

/** Resolves to how the container ended. */
async function stopWhileBusy(t, container, address, port) {
  const answerLate = async () => {
    console.log('busy');
    await require('events').once(process, 'SIGTERM');
    return 'x'.repeat(500_000);
  };
  const slow = http(address, { port, body: `(${answerLate})()` });
  await container.waitFor(/busy/);
  const result = await container.kill('TERM');
  t.equal((await slow).length, 500_000, 'a request that SIGTERM finds under way is finished');
  return result;
}

const machine = () => [require('os').totalmem() / 2 ** 20, require('os').availableParallelism()];

await t.test('with no privilege', async (t) => {
  const { network, mounts } = await addPod(t);
  network.ip('address', 'add', '2001:db8::101/64', 'dev', 'eth0', 'nodad');
  const secret = Buffer.from([0, 1, 255, 58, 10]);
  const files = makeFolder(t, { 'a, b/in': 'from outside', 'fixed/in': 'fixed', secret });
  for (const name of ['a, b', 'secret']) chownSync(join(files, name), 107, 107);
  chmodSync(join(files, 'fixed'), 0o777);
  chmodSync(join(files, 'secret'), 0o400);
  const socket = createServer().listen(join(files, 'socket')).unref();
  await once(socket, 'listening');

  const args = ['--env-file', '/app/package.json', 'two words', '', '--', '-v', '$HOME', 'é,"'];
  // All but the first two would change the Node that runs ukl, or QEMU, or be dropped by libc.
  const env = {
    GREETING: 'from the container',
    'odd.name': 'two\nlines = one',
    NODE_OPTIONS: '--require /app/package.json --title=custom',
    LD_PRELOAD: '/usr/lib/ukl-calls.so',
    QEMU_MODULE_DIR: '/nowhere',
    TMPDIR: '/var/tmp',
  };
  const container = await serve(t, bundle, {
    args,
    env,
    network,
    resources: { memory: { limit: 512 * MIB }, cpu: { quota: 150_000, period: 100_000 } },
    mounts: [
      ...mounts,
      bind(join(files, 'a, b'), '/my data,1'),
      bind(join(files, 'fixed'), '/var/run/secrets/fixed', 'ro'),
      bind(join(files, 'secret'), '/app/keys/secret', 'ro'),
      bind(join(files, 'socket'), '/run/socket'),
      { type: 'tmpfs', source: 'tmpfs', destination: '/tmp' },
    ],
  });

  t.match(await container.qemuFile('status'), /^Uid:\t107\t[^]*^CapPrm:\t0+$/m, 'QEMU is not root');
  t.match(await container.qemuFile('mounts'), /^\S+ \/ \S+ ro,/m, 'and its root is read-only');
  t.same(await container.ask(() => process.argv.slice(2)), args, 'the arguments');
  const variables = await container.ask(() => process.env);
  t.has(variables, { ...env, KEPT: 'stored' }, 'the variables');
  t.notMatch(Object.keys(variables).join(), /UKL_/, "and none of ukl's own");
  t.equal(await container.ask(() => require('os').hostname()), 'pod-1', 'the host name');
  const own = async () => (await require('dns').promises.lookup('pod-1')).address;
  t.equal(await container.ask(own), '127.0.0.1', 'which leads to where the ports arrive');

  await checkNetwork(t, container, network);
  t.has(await http('2001:db8::101'), { ring: 0 }, 'the port is on IPv6 too');
  const udp = createSocket('udp6');
  udp.send('ping', 7000, '2001:db8::101');
  t.equal(String((await once(udp, 'message'))[0]), 'ping', 'and so is the one for UDP');
  udp.close();
  const relay = () => require('os').networkInterfaces().eth1[0].address;
  t.equal(await container.ask(relay), '169.254.85.15', 'on a card that hides no real network');

  const read = (path) => require('fs').readFileSync(path, 'latin1');
  const write = (path) => require('fs').writeFileSync(path, 'from inside');
  t.equal(await container.ask(read, '/my data,1/in'), 'from outside', 'a mounted folder');
  await container.ask(write, '/my data,1/out');
  t.equal(readFileSync(join(files, 'a, b/out'), 'utf8'), 'from inside', 'takes writes');
  t.equal(statSync(join(files, 'a, b/out')).uid, 107, "as the container's user");
  t.equal(await container.ask(read, '/var/run/secrets/fixed/in'), 'fixed', 'a read-only one');
  await t.rejects(container.ask(write, '/var/run/secrets/fixed/out'), /EROFS/, 'takes none');
  t.equal(await container.ask(read, '/app/keys/secret'), secret.toString('latin1'), 'a file');
  const mode = (path) => require('fs').statSync(path).mode & 0o777;
  t.equal(await container.ask(mode, '/app/keys/secret'), 0o400, 'keeps its mode');
  t.notMatch(await container.ask(read, '/proc/mounts'), / \/tmp 9p/, '/tmp is its own');

  const [memory, cpus] = await container.ask(machine);
  t.ok(memory > 270 && memory < 312, `of 512 MiB the guest has ${Math.round(memory)}`);
  t.equal(cpus, 2, 'and two processors for a quota of one and a half');

  container.child.stdin.end('a line\n');
  await container.waitFor(/no more input/);
  const result = await stopWhileBusy(t, container, network.address, 8080);
  t.equal(result.status, 7, "the status is the application's");
  t.equal(result.stdout, 'serving in ring 0\nno more input\nbusy\nstopping\n', 'and the output');
  t.equal(result.stderr.replace(/^ukl: .*\n/gm, ''), 'heard a line\n', 'and the errors');
  const warnings = lacks(result);
  t.match(warnings, [/\/run\/socket is not passed on/, EMULATED], 'it says what it lacks');
  t.equal(warnings.length, 2, 'once');
});

await t.test('with NET_ADMIN', async (t) => {
  const { network, mounts } = await addPod(t);
  // The pod has a second network, on which it would forward if nothing forbade it.
  const beyond = addNetwork(t);
  network.ip('link', 'add', 'inner', 'type', 'veth', 'peer', 'inner', 'netns', beyond.path);
  for (const [i, side] of [network, beyond].entries()) {
    side.ip('address', 'add', `10.0.9.${i + 1}/24`, 'dev', 'inner');
    side.ip('link', 'set', 'inner', 'up');
  }
  await startNeighbour(t, '10.0.9.2', beyond.enter);
  network.ip('link', 'set', 'eth0', 'mtu', '1450');

  const options = { network, mounts, netAdmin: true, devices: [DEVICES.tun] };
  const container = await serve(t, bundle, options);
  const command = await container.qemuFile('cmdline');
  t.match(command, 'tap,ifname=ukl0', 'the guest is on a tap');
  t.notMatch(command, 'user,', 'and on nothing else');
  const mtu = () => Number(require('fs').readFileSync('/sys/class/net/eth0/mtu'));
  t.equal(await container.ask(mtu), 1450, "with the container's MTU");
  t.match(await container.qemuFile('status'), /^CapPrm:\t0+$/m, 'QEMU has no capability');
  await checkNetwork(t, container, network);

  t.same(await container.ask(() => process.argv.slice(2)), ['stored', 'words'], 'stored arguments');
  const [memory, cpus] = await container.ask(machine);
  t.ok(memory > 260 && memory < 300 && cpus === 1, 'with no limits, it has the size of the build');

  const routes = ['10.0.9.0/24', '169.254.86.0/24'];
  for (const route of routes) ip('route', 'add', route, 'via', network.address);
  const curl = (url) => background(['curl', '-s', '--noproxy', '*', '--connect-timeout', '2', url]);
  const tries = ['10.0.9.2:9000', '169.254.86.15:3000'].map((to) => curl(`http://${to}`).done);
  t.has(await Promise.all(tries), [{ status: 28 }, { status: 28 }], 'it is a router for nobody');
  t.equal(await container.ask(fetchText, '10.0.9.2', 9000), '10.0.9.1', 'but for the guest');
  for (const route of routes) ip('route', 'delete', route);

  // As Docker starts a user other than root: the capability is only within reach.
  const edit = ({ process }) => {
    process.capabilities = { bounding: ['CAP_NET_ADMIN'] };
    process.noNewPrivileges = false;
  };
  const data = makeFolder(t);
  e2fs('mke2fs', '-q', '-t', 'ext4', join(data, 'db.img'), '16M');
  chownSync(join(data, 'db.img'), 107, 107);
  const second = await serve(t, bundle, {
    ...options,
    edit,
    mounts: [...nameFiles(t, network, BRIDGE), bind(join(data, 'db.img'), '/db.img')],
    env: { TMPDIR: '/var/tmp' },
    ukl: '-p 8080:3001\n-p 80:3000 -m 256M --accel tcg --disk /db.img:/db\n',
  });
  t.match(await second.qemuFile('cmdline'), /\0-m\0(256M)\0.*ifname=ukl1/s, 'a second in the pod');

  t.equal((await container.kill('KILL')).status, 137, 'the first is killed');
  t.notMatch(network.ip('link'), 'ukl0', 'and its tap has gone with it');
  await t.rejects(http(network.address), { code: 'ECONNREFUSED' }, 'and so have its rules');

  const ask = (body) => http(network.address, { port: 80, body });
  t.equal(await ask('process.env.TMPDIR'), '/var/tmp', 'the second has a port from UKL_OPTIONS');
  t.equal(await ask(`(${fetchText})('db', 9000)`), network.address, 'and a name server outside');
  await ask("require('fs').writeFileSync('/db/note', 'kept')");
  const result = await stopWhileBusy(t, second, network.address, 80);
  t.same(lacks(result), [], 'no word of emulation by choice, or of the disk');
  t.equal(e2fs('debugfs', '-R', 'cat /note', join(data, 'db.img')), 'kept', 'a --disk');
});

await t.test('where a tap will not do, it says why', async (t) => {
  const network = addNetwork(t);
  network.ip('address', 'add', '2001:db8::102/64', 'dev', 'eth0', 'nodad');
  for (const [devices, reason] of [
    [[], 'there is no /dev/net/tun'],
    [[{ ...DEVICES.tun, fileMode: 0o600 }], 'user 107 has no right to open /dev/net/tun'],
    [[DEVICES.tun], 'it would not serve the IPv6 address'],
  ]) {
    const container = runContainer(bundle, { network, netAdmin: true, devices });
    t.equal((await container.waitFor(/not on a tap: (.*)\n/))[1], reason);
    await container.kill('KILL');
  }

  const redirect = 'PREROUTING -t nat -p tcp -j REDIRECT --to-ports 15006'.split(' ');
  const meshed = addNetwork(t);
  await succeed([...meshed.enter, '/usr/sbin/iptables-nft', '-A', ...redirect]);
  const mounts = nameFiles(t, meshed, '2001:db8::53');
  const container = runContainer(bundle, {
    network: meshed,
    netAdmin: true,
    devices: [DEVICES.tun],
    mounts,
  });
  await container.waitFor(/not on a tap: the pod has NAT rules of its own/);
  await container.waitFor(/cannot ask the name server 2001:db8::53/);
  await container.kill('KILL');
});

await t.test('isolated, as another user, until memory runs out', async (t) => {
  const network = addNetwork(t);
  const container = await serve(t, bundle, {
    network,
    ukl: '--network isolated',
    edit: ({ process }) => (process.user = { uid: 54321, gid: 54321 }),
    resources: { memory: { limit: 400 * MIB, swap: 400 * MIB } },
    allowKernelWarnings: true,
  });
  await t.rejects(container.ask(fetchText, BRIDGE, 9000), /ECONNREFUSED|ENETUNREACH/, 'no way out');

  const hoard = () => Array.from({ length: 100 }, () => Buffer.alloc(2 ** 24, 1)).length;
  await t.rejects(container.ask(hoard));
  const { status, stderr, console } = await container.done;
  t.equal(status, 137);
  t.match(stderr, /ran out of memory\nThe guest has \d+ MiB of the container's 400\. Raise/);
  // The OOM killer's report has a trace, and so has the last request of its victim, if that fails.
  const report = /((?:invoked oom-killer|node: page allocation failure)[^]*?)Call Trace:/g;
  checkConsole(console.replace(report, '$1'));
});

await t.test('a signal at any time of the start ends it', async (t) => {
  const statuses = { TERM: [143, 7], USR1: [138] };
  for (const [signal, delay] of [
    ['TERM', 0],
    ['TERM', 100],
    ['TERM', 700],
    ['USR1', 0],
    ['USR1', 100],
  ]) {
    const container = runContainer(bundle);
    await container.started();
    await new Promise((done) => setTimeout(done, delay));
    const { status } = await container.kill(signal);
    t.ok(statuses[signal].includes(status), `SIG${signal} after ${delay} ms, with ${status}`);
  }
});

await t.test('a mistake gives 125, its cause, and nothing on standard output', async (t) => {
  const closed = makeFolder(t);
  const many = Array.from({ length: 30 }, (_, i) => bind('/usr/share', `/many/${i}`, 'ro'));
  const stored = JSON.parse(readFileSync(join(bundle, 'rootfs/boot/container.json'), 'utf8'));
  const withDisk = join(makeFolder(t, { file: { ...stored, disks: ['/db'] } }), 'file');
  const mistakes = [
    [{ mounts: [bind(withDisk, '/boot/container.json')] }, /built with a disk at \/db, and/],
    [{ mounts: many }, /no room for 30 volumes\n.*Mount one folder/],
    [{ ukl: '--memroy 1g' }, /^ukl: UKL_OPTIONS: unknown option[^]*Did you mean --memory/],
    [{ ukl: "-e 'A=b" }, /UKL_OPTIONS has an open quote/],
    [{ ukl: '--with strace' }, /--with cannot change a built file/],
    [{ ukl: '--accel kvm' }, /--accel kvm: /],
    [{ ukl: '--network tap' }, /--network tap: the container lacks NET_ADMIN/],
    [{ ukl: '--disk /new.img:/data:1G' }, /a container cannot create one/],
    [{ resources: { memory: { limit: 128 * MIB } } }, /128 MiB leaves no room[^]*to \d+ MiB/],
    [{ mounts: [bind(closed, '/data')] }, /\/data is mounted .* its user, 107, cannot read it/],
  ];
  for (const [options, stderr] of mistakes) {
    t.match(await runContainer(bundle, options).done, { status: 125, stdout: /^$/, stderr });
  }
});
