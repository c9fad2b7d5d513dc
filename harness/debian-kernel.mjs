// SPDX-License-Identifier: MIT
//
// Debian's own kernel, unpacked and not installed, with the modules that make it a KVM host.
// scripts/setup runs this file to fetch it.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cached } from '../dist/host/cache.js';
import { listFiles } from '../dist/host/files.js';

const MODULES = [
  ...['virtio_pci', 'virtio_console', '9pnet_virtio', '9p', 'kvm_amd', 'vhost_net'],
  // For a container's network. Connection tracking looks for a CRC as it loads.
  ...['bridge', 'veth', 'crc32c_generic', 'nft_chain_nat', 'nft_nat', 'nft_masq'],
];

const output = (program, args, options) =>
  execFileSync(program, args, { maxBuffer: Infinity, ...options });

/** Numbers each module after those that it depends on. One that is built in has no file. */
function gatherModules(tree, into) {
  const nameOf = (file) => basename(file).split('.')[0].replaceAll('-', '_');
  const files = new Map(
    listFiles(tree)
      .filter((file) => /\.ko(\.xz)?$/.test(file))
      .map((file) => [nameOf(file), join(tree, file)]),
  );
  let count = 10;
  function add(name) {
    const file = files.get(name);
    if (!files.delete(name)) return;
    const bytes = file.endsWith('.xz') ? output('xz', ['-dc', file]) : readFileSync(file);
    const [, needed] = /\0depends=(.*?)\0/.exec(bytes.toString('latin1'));
    needed.split(',').map(nameOf).forEach(add);
    writeFileSync(join(into, `${count++}-${name}.ko`), bytes);
  }
  mkdirSync(into);
  MODULES.forEach(add);
}

/** A folder with `vmlinuz` and `modules/`, whose files load in the order of their names. */
export function debianKernel() {
  return cached('debian-kernel', MODULES.join(), async (into) => {
    const cwd = join(into, 'download');
    mkdirSync(cwd);
    const [name] = /linux-image-\d\S+/.exec(output('apt-cache', ['depends', 'linux-image-amd64']));
    output('apt-get', ['download', '-qq', name], { cwd, stdio: 'ignore' });
    output('dpkg-deb', ['-x', listFiles(cwd)[0], '.'], { cwd });
    const image = listFiles(join(cwd, 'boot')).find((file) => file.startsWith('vmlinuz'));
    renameSync(join(cwd, 'boot', image), join(into, 'vmlinuz'));
    gatherModules(cwd, join(into, 'modules'));
    rmSync(cwd, { recursive: true });
  });
}

if (process.argv[1] === import.meta.filename) await debianKernel();
