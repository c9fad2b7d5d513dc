// SPDX-License-Identifier: MIT
//
// Runs an unpacked image under runc, as strictly as Kubernetes can: the image's own user, a
// read-only root, no capability and no way to gain one.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { background, succeed } from '../support/command.mjs';
import { checkConsole, warningsOf } from '../support/guest.mjs';

// Each container, and each program beside it, is ended by a listener of its own.
process.setMaxListeners(30);

/** Mounts under /dev are not passed on to the guest. */
const CONSOLE = '/dev/ukl-console';

export const bind = (source, destination, access = 'rw') => ({
  type: 'bind',
  source,
  destination,
  options: ['bind', access],
});

export const DEVICES = {
  tun: { path: '/dev/net/tun', major: 10, minor: 200 },
  kvm: { path: '/dev/kvm', major: 10, minor: 232 },
  vhost: { path: '/dev/vhost-net', major: 10, minor: 238 },
};

function specification(bundle, log, options) {
  const { args, env = {}, ukl = '', mounts = [], devices = [], resources, network } = options;
  const spec = JSON.parse(readFileSync(join(bundle, 'config.json'), 'utf8'));
  const { process: main, linux } = spec;
  const variables = { ...env, UKL_OPTIONS: `--console-log ${CONSOLE} ${ukl}` };
  const granted = options.netAdmin ? ['CAP_NET_ADMIN'] : [];

  spec.root = { path: join(bundle, 'rootfs'), readonly: true };
  spec.hostname = 'pod-1';
  spec.mounts.push(bind(log, CONSOLE), ...mounts);
  Object.assign(main, { terminal: false, noNewPrivileges: true, rlimits: [] });
  main.capabilities = { bounding: granted, permitted: granted, effective: granted };
  main.env.push(...Object.entries(variables).map((pair) => pair.join('=')));
  if (args) main.args = [main.args[0], ...args];
  linux.devices = devices.map((device) => ({ type: 'c', fileMode: 0o666, ...device }));
  const allowed = linux.devices.map((device) => ({ ...device, allow: true, access: 'rw' }));
  linux.resources = { ...resources, devices: [{ allow: false, access: 'rwm' }, ...allowed] };
  // With no path it is a new one, which has nothing but loopback.
  linux.namespaces = linux.namespaces.filter(({ type }) => type !== 'network');
  linux.namespaces.push({ type: 'network', path: network?.path });
  options.edit?.(spec);
  return spec;
}

/**
 * Returns what background() does, whose `done` here rejects on any warning from the kernel, with
 * `started()`, `kill(signal)`, `exec(...command)`, as `docker exec` would, and `qemuFile(name)`, which reads from QEMU's folder in /proc.
 */
export function runContainer(bundle, options = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'ukl-runc-'));
  const [id, log] = [basename(folder), join(folder, 'console')];
  execFileSync('install', ['-m', '666', '/dev/null', log]);
  writeFileSync(join(folder, 'config.json'), JSON.stringify(specification(bundle, log, options)));

  const runc = ['/usr/sbin/runc', '--root', join(folder, 'state')];
  const control = (...args) => String(execFileSync(runc[0], [...runc.slice(1), ...args]));
  const remove = () => {
    control('delete', '--force', id);
    rmSync(folder, { recursive: true });
  };
  process.on('exit', remove);
  const command = [...runc, 'run', '--pid-file', join(folder, 'pid'), '--bundle', folder, id];
  const container = background(command, { stdio: 'pipe' });
  container.done = container.done.then((result) => {
    const console = readFileSync(log, 'utf8');
    process.off('exit', remove);
    remove();
    if (!options.allowKernelWarnings) checkConsole(console);
    return { ...result, console };
  });
  container.started = async () => {
    const name = () => readFileSync(`/proc/${readFileSync(join(folder, 'pid'))}/comm`, 'utf8');
    while (!existsSync(join(folder, 'pid')) || name() !== 'start\n') await setTimeout(2);
  };
  container.kill = (signal) => (control('kill', id, signal), container.done);
  container.exec = (...words) =>
    succeed([...runc, 'exec', ...words.splice(0, words[0] === '--env' ? 2 : 0), id, ...words]);
  container.qemuFile = (name) =>
    container.exec(
      '/ukl/bin/sh',
      '-c',
      `PATH=/ukl/bin; cat /proc/$(pidof qemu-system-x86_64)/${name}`,
    );
  return container;
}

/** What ukl has warned of, apart from a slow boot. */
export const lacks = (result) =>
  warningsOf(result).filter((text) => !/has not started after/.test(text));

/** Resolves to the JSON of an answer from app/server.cjs, on a connection of its own. */
export function http(host, { port = 8080, body } = {}) {
  return new Promise((resolve, reject) => {
    const options = { host, port, method: body ? 'POST' : 'GET', agent: false };
    const read = async (response) => {
      const said = await text(response);
      if (response.statusCode !== 200) throw new Error(`${response.statusCode}: ${said}`);
      return JSON.parse(said);
    };
    request(options, (response) => resolve(read(response)))
      .on('error', reject)
      .end(body);
  });
}

/** Calls a function in the guest. */
export const ask = ({ address, port }, fn, ...args) =>
  http(address, { port, body: `(${fn})(...${JSON.stringify(args)})` });

/** Starts app/server.cjs, and adds `ask(fn, ...args)`. */
export async function serve(t, bundle, options) {
  const container = runContainer(bundle, options);
  t.teardown(() => container.child.exitCode === null && container.kill('KILL'));
  t.equal((await container.waitFor(/serving in ring (\d)/))[1], '0', 'it runs in ring 0');
  container.ask = (...call) => ask(options.network, ...call);
  return container;
}
