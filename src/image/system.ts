// SPDX-License-Identifier: MIT
//
// What surrounds the application: Node, a shell, /etc, ukl's own library, and --with programs.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { NativeArtifacts } from '../host/artifacts';
import { UklError } from '../host/error';
import { exec, which } from '../host/exec';
import { listFiles } from '../host/files';
import { installHint } from '../host/packages';
import { packageRoot } from '../host/paths';
import { foreignPlatform, readElf } from './elf';
import { addLibraries, LIBRARY_FOLDER, LOADER, requireLibraries } from './libraries';
import { Tree } from './tree';

export const GUEST_NODE = '/usr/local/bin/node';
export const GUEST_CALL_LAYER = `${LIBRARY_FOLDER}/ukl-calls.so`;

const FOLDERS = ['/dev', '/proc', '/sys', '/run', '/home', '/var/log', '/var/lib'];

const LINKS = {
  '/bin': 'usr/bin',
  '/sbin': 'usr/bin',
  '/lib': 'usr/lib',
  '/lib64': 'usr/lib',
  '/usr/sbin': 'bin',
  '/usr/bin/node': '../local/bin/node',
  '/usr/lib64': 'lib',
  '/var/run': '../run',
  '/var/tmp': '../tmp',
  '/etc/mtab': '../proc/self/mounts',
  '/etc/ssl/cert.pem': 'certs/ca-certificates.crt',
  '/usr/lib/ssl': '../../etc/ssl',
};

const ETC = {
  passwd: 'root:x:0:0:root:/root:/bin/sh\nnobody:x:65534:65534:nobody:/:/bin/false\n',
  group: 'root:x:0:\nnogroup:x:65534:\n',
  hostname: 'ukl\n',
  hosts: '127.0.0.1 localhost ukl\n::1 localhost ip6-localhost\n',
  // Without it glibc gives only the first address that /etc/hosts has for a name.
  'host.conf': 'multi on\n',
  // IPv4 first: a server that listens on "localhost" must be where published ports lead.
  'gai.conf': 'precedence ::ffff:0:0/96 100\n',
  'nsswitch.conf': 'passwd: files\ngroup: files\nhosts: files dns\n',
  'os-release': 'ID=ukl\nNAME="Unikernel Linux"\nPRETTY_NAME="Unikernel Linux"\n',
};

const CA_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt'];

/** glibc loads some of these by itself, and any addon may expect the rest. */
const BESIDE_LIBC = [
  'libdl.so.2',
  'libm.so.6',
  'libnss_dns.so.2',
  'libnss_files.so.2',
  'libpthread.so.0',
  'libresolv.so.2',
  'librt.so.1',
  'libutil.so.1',
];

/** A path, or a name to look for on PATH. */
function findProgram(option: string, name: string): string {
  const path = name.includes('/') ? resolve(name) : (which(name) ?? resolve(name));
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new UklError(
      `${option} ${name}: no such program`,
      'Give its path, or a name that is on PATH.',
    );
  }
  const platform = foreignPlatform(path);
  if (platform) throw new UklError(`${option} ${name} is for ${platform}, not x86-64 Linux`);
  return path;
}

function addNode(tree: Tree, name: string): void {
  const node = findProgram('--node', name);
  if (!readElf(node)) {
    throw new UklError(
      `--node ${name} is not an x86-64 Linux program`,
      "If it is a version manager's wrapper, `node -p process.execPath` names the real one.",
    );
  }
  const libraries = requireLibraries(node);
  tree.addFile(GUEST_NODE, node, { mode: 0o755, v8: true });
  addLibraries(tree, libraries);

  // A distribution's libnode reads some of its built-in modules from files that it names.
  const libnode = [...libraries].find(([library]) => library.startsWith('libnode.so'))?.[1];
  const strings = libnode ? readFileSync(libnode, 'latin1') : '';
  for (const [path] of strings.matchAll(/\/usr\/share\/nodejs\/[\w./@-]+\.js/g)) {
    if (existsSync(path)) tree.addFile(path, path);
  }
}

function addLibc(tree: Tree): void {
  tree.addFile(`${LIBRARY_FOLDER}/${basename(LOADER)}`, LOADER);
  const folder = dirname(realpathSync(LOADER));
  const present = ['libc.so.6', ...BESIDE_LIBC].filter((name) => existsSync(join(folder, name)));
  addLibraries(tree, new Map(present.map((name) => [name, realpathSync(join(folder, name))])));
}

async function addShell(tree: Tree): Promise<void> {
  const busybox = which('busybox');
  if (!busybox) throw new UklError('busybox is not installed', installHint('busybox'));
  tree.addFile('/usr/bin/busybox', busybox, { mode: 0o755 });
  addLibraries(tree, requireLibraries(busybox));
  for (const applet of (await exec(busybox, ['--list'])).split('\n').filter(Boolean)) {
    tree.addLink(`/usr/bin/${applet}`, 'busybox');
  }
}

async function addEtc(tree: Tree): Promise<void> {
  for (const [name, content] of Object.entries(ETC)) tree.addText(`/etc/${name}`, content);
  for (const path of ['/etc/services', '/etc/protocols']) {
    if (existsSync(path)) tree.addFile(path, path);
  }
  const bundle = CA_BUNDLES.find((path) => existsSync(path));
  if (bundle) tree.addFile(CA_BUNDLES[0]!, bundle);
  else tree.addText(CA_BUNDLES[0]!, (await import('node:tls')).rootCertificates.join('\n'));
}

/** The layer that all applications on one Node share. */
export async function systemTree(node: string): Promise<Tree> {
  const tree = new Tree();
  for (const folder of FOLDERS) tree.addFolder(folder);
  tree.addFolder('/root', 0o700);
  tree.addFolder('/tmp', 0o1777);
  for (const [path, target] of Object.entries(LINKS)) tree.addLink(path, target);
  addNode(tree, node);
  addLibc(tree);
  await Promise.all([addShell(tree), addEtc(tree)]);
  return tree;
}

/** Host programs for the guest's PATH, ahead of the shell's own. */
export function toolsTree(programs: string[], system: Tree): Tree {
  const tree = new Tree();
  for (const name of programs) {
    const program = findProgram('--with', name);
    const path = `/usr/local/bin/${basename(program)}`;
    // It would hide the patched copy, and so be the one that gets ring 0.
    if (path === GUEST_NODE) {
      throw new UklError(`--with ${name}: the image has a node already`, 'Choose it with --node.');
    }
    tree.addFile(path, program, { mode: 0o755 });
    addLibraries(tree, requireLibraries(program), system);
  }
  return tree;
}

/** From here the library resolves for any file of the guest. */
export const GUEST_PACKAGE = '/node_modules/ukl';

/** Not every package lets its package.json be resolved. */
function installedAt(name: string): string {
  const folders = require.resolve.paths(name)!.map((modules) => join(modules, name));
  return realpathSync(folders.find((folder) => existsSync(folder)) ?? name);
}

/** Adds a folder of ukl's compiled code to the copy of ukl at `to`, with the packages that it needs. */
export function addOwnCode(
  tree: Tree,
  folder: string,
  dependencies: string[],
  to = GUEST_PACKAGE,
): void {
  const add = (path: string, source: string): void =>
    tree.addFile(`${to}/${path}`, source, { mode: 0o644 });

  for (const name of listFiles(join(packageRoot, folder))) {
    if (name.endsWith('.js')) add(`${folder}/${name}`, join(packageRoot, folder, name));
  }
  for (const dependency of dependencies) {
    const installed = installedAt(dependency);
    for (const name of listFiles(installed)) {
      add(`node_modules/${dependency}/${name}`, join(installed, name));
    }
  }
}

export function addUklPackage(tree: Tree, { addon, calls }: NativeArtifacts): void {
  tree.addFile(`${GUEST_PACKAGE}/package.json`, join(packageRoot, 'package.json'), { mode: 0o644 });
  tree.addFile(`${GUEST_PACKAGE}/build/Release/ukl.node`, addon, { mode: 0o644 });
  addOwnCode(tree, 'dist/lib', ['node-gyp-build']);
  tree.addFile(GUEST_CALL_LAYER, calls, { mode: 0o755 });
  tree.addFile('/usr/lib/ukl-dhcp', join(packageRoot, 'native/init/dhcp.sh'), { mode: 0o755 });
}
