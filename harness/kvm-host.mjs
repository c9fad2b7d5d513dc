// SPDX-License-Identifier: MIT
//
// A host with KVM, on a machine that may have none: real KVM runs on QEMU's emulation of AMD's
// virtualisation. That host has no network card, and sees a few of our folders, read-only.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { which } from '../dist/host/exec.js';
import { chooseAccel } from '../dist/vm/machine.js';
import { quote } from '../dist/vm/option.js';
import { root } from './guest.mjs';
import { debianKernel } from './debian-kernel.mjs';

/** The longest that the script may go without a line of output. */
const SILENCE_MS = 60 * 60_000;

const word = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

function initScript(folders, command) {
  const mounts = folders.map((folder, i) => {
    const point = word(`/host${folder}`);
    return `mkdir -p ${point}; mount -t 9p -o ro,cache=loose,msize=512000 f${i} ${point}`;
  });
  return `#!/busybox sh
set -e
/busybox mkdir -p /bin /host /proc
/busybox --install -s /bin
mount -t proc proc /proc
for module in /modules/*; do insmod $module 2>/dev/null || echo "could not load $module"; done
mount -t tmpfs tmpfs /host
cd /host
mkdir dev proc sys tmp
for name in bin sbin lib lib64; do ln -s usr/$name $name; done
mount -t devtmpfs dev dev; mount -t proc proc proc; mount -t sysfs sys sys
mount -t cgroup2 cgroup sys/fs/cgroup
mount -t tracefs trace sys/kernel/tracing; mount -t debugfs debug sys/kernel/debug
${mounts.join('\n')}
ip link set lo up
until [ -e dev/vport*p1 ]; do sleep 0.1; done
export HOME=/tmp PATH=/usr/sbin:/usr/bin
{ /bin/chroot . ${command.map(word).join(' ')} && echo 0 || echo $?; } | /bin/cat >$(echo dev/vport*p1)
/bin/sleep 1
/bin/poweroff -f
`;
}

function writeInitramfs(scratch, modules, init) {
  const cwd = join(scratch, 'root');
  const busybox = which('busybox');
  const copy = (from, to) => cpSync(realpathSync(from), join(cwd, to), { recursive: true });
  copy(modules, 'modules');
  copy(busybox, 'busybox');
  const loaded = execFileSync('sh', ['-c', 'ldd "$0" || true', busybox], { encoding: 'utf8' });
  for (const library of loaded.match(/\/\S+/g) ?? []) copy(library, library);
  writeFileSync(join(cwd, 'init'), init, { mode: 0o755 });
  execFileSync('sh', ['-c', 'find . | busybox cpio -o -H newc >../initramfs 2>/dev/null'], { cwd });
  return join(scratch, 'initramfs');
}

async function nestedHost(scratch, command, folders) {
  const kernel = await debianKernel();
  const shared = ['/usr', '/etc', dirname(process.execPath), root, ...folders];
  const initramfs = writeInitramfs(scratch, join(kernel, 'modules'), initScript(shared, command));
  return [
    'qemu-system-x86_64',
    ...['-nodefaults', '-no-reboot', '-display', 'none', '-machine', 'q35', '-m', '4G'],
    // One CPU, no XSAVE or protection keys, and never -icount: docs/reliability.md has the emulator's faults.
    ...['-accel', 'tcg', '-cpu', 'max,vendor=AuthenticAMD,-la57,-xsave,-pku', '-smp', '1'],
    ...['-kernel', join(kernel, 'vmlinuz'), '-initrd', initramfs],
    ...['-append', 'console=ttyS0 quiet oops=panic panic=-1 no_timer_check mitigations=off'],
    ...['-chardev', `file,id=console,path=${quote(join(scratch, 'console'))}`],
    ...['-serial', 'chardev:console', '-chardev', 'stdio,id=output'],
    // For whoever has to look into a hang.
    ...['-chardev', `socket,id=monitor,server=on,wait=off,path=${quote(join(scratch, 'monitor'))}`],
    ...['-mon', 'chardev=monitor'],
    ...['-device', 'virtio-serial-pci', '-device', 'virtserialport,chardev=output'],
    ...shared.flatMap((folder, i) => [
      '-virtfs',
      `local,mount_tag=f${i},security_model=none,multidevs=remap,readonly=on,path=${quote(folder)}`,
    ]),
  ];
}

/**
 * Runs Node with `args` where there is KVM, and yields each line of its output as JSON. It needs no
 * more than the checkout and `folders`. With `nested` the host is always the emulated one. With
 * `alone` it runs in an empty network namespace.
 */
export async function* onKvm(args, { folders, nested = false, alone = false }) {
  const scratch = mkdtempSync(join(tmpdir(), 'ukl-kvm-'));
  const command = [...(alone ? ['unshare', '--net', '--mount'] : []), process.execPath, ...args];
  const [program, ...rest] =
    !nested && chooseAccel({ accel: 'auto' }) === 'kvm'
      ? ['sh', '-c', '"$@"; echo $?', 'sh', ...command]
      : await nestedHost(scratch, command, folders);
  writeFileSync(join(scratch, 'console'), '');
  const env = { ...process.env, NODE_OPTIONS: undefined };
  const child = spawn(program, rest, { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const kill = () => child.kill('SIGKILL');
  const watchdog = setTimeout(kill, SILENCE_MS);
  process.on('exit', kill);
  try {
    // The last line is the exit status.
    for await (const line of createInterface({ input: child.stdout })) {
      watchdog.refresh();
      const value = JSON.parse(line);
      if (value === 0) return;
      if (typeof value === 'number') break;
      yield value;
    }
    throw new Error(`the KVM host failed:\n${readFileSync(join(scratch, 'console'), 'utf8')}`);
  } finally {
    clearTimeout(watchdog);
    kill();
    await closed;
    process.off('exit', kill);
    rmSync(scratch, { recursive: true });
  }
}
