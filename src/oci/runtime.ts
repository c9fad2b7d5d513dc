// SPDX-License-Identifier: MIT
//
// What boots the guest from inside a container: the host's QEMU and Node, and ukl's own code.
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { ENTER, OUTER_PROGRAMS, QEMU_FILES, QEMU_LIBRARY, START, UKL } from '../container/layout';
import { nativeArtifacts } from '../host/artifacts';
import { UklError } from '../host/error';
import { exec, which } from '../host/exec';
import { installHint } from '../host/packages';
import { packageRoot } from '../host/paths';
import type { TaskOptions } from '../host/progress';
import { readElf } from '../image/elf';
import { addOwnCode, systemTree, toolsTree } from '../image/system';
import { Tree } from '../image/tree';
import { QEMU } from '../vm/qemu';

const CAP_NET_ADMIN = 12;

/** All that the machine of src/vm/machine.ts loads. */
const FIRMWARE = ['bios-256k.bin', 'kvmvapic.bin', 'linuxboot_dma.bin'];

/** Some builds of QEMU keep the emulator apart, in one of these folders beside its own. */
const EMULATOR = 'accel-tcg-x86_64.so';
const MODULE_FOLDERS = ['../lib/x86_64-linux-gnu/qemu', '../lib64/qemu', '../lib/qemu'];

/** The packages that src/cli/container.ts loads. */
const DEPENDENCIES = ['commander', 'fastest-levenshtein', 'ignore'];

/** The host's programs that the image carries. Throws if one is not fit for that. */
export function requirePrograms(): [qemu: string, setpriv: string] {
  const find = (name: string, hint: string): string => {
    const path = which(name);
    if (!path) throw new UklError(`an OCI image carries ${name}, which is not installed`, hint);
    if (readElf(path)) return path;
    throw new UklError(
      `${path} is not an x86-64 Linux program, so an OCI image cannot carry it`,
      'Put the folder of the real one first on PATH.',
    );
  };
  return [find(QEMU, installHint(QEMU)), find('setpriv', 'It is part of util-linux.')];
}

function findIn(folders: string[], name: string): string | undefined {
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

async function addQemuFiles(tree: Tree, qemu: string): Promise<void> {
  const folders = (await exec(qemu, ['-L', 'help'])).split('\n').filter(Boolean);
  for (const name of FIRMWARE) {
    const file = findIn(folders, name);
    if (!file) throw new UklError(`QEMU's firmware ${name} is missing`, installHint(QEMU));
    tree.addFile(`${QEMU_FILES}/${name}`, file, { mode: 0o644 });
  }
  const beside = MODULE_FOLDERS.map((folder) => join(dirname(realpathSync(qemu)), folder));
  const emulator = findIn(beside, EMULATOR);
  if (emulator) tree.addFile(`${QEMU_FILES}/${EMULATOR}`, emulator, { mode: 0o644 });
}

const PROGRAM_FOLDER = /^\/usr(\/local)?\/bin\/[^/]+$/;

/**
 * Gives each of the guest's programs a script in `tree`, by which a runtime can start it there. A link
 * would not do: a file that is mounted at its path would land on the link's target.
 */
export function addEntrances(tree: Tree, guest: Tree): void {
  for (const [path, entry] of guest.entries) {
    const isProgram = path.includes('/node_modules/')
      ? path.startsWith('/app/node_modules/.bin/')
      : PROGRAM_FOLDER.test(path) ||
        (entry.type === 'file' && entry.mode & 0o111 && path.startsWith('/app/'));
    if (isProgram) tree.add(path, { type: 'text', content: `#!${ENTER}\n`, mode: 0o755 });
  }
}

/** It is laid out as the guest is, so a link such as /var/run means the same in both. */
export async function programsTree(): Promise<Tree> {
  const programs = requirePrograms();
  const system = await systemTree(process.execPath);
  const tools = toolsTree(programs, system);
  const tree = new Tree();
  for (const [path, entry] of [...system.entries, ...tools.entries]) {
    const isOurs = PROGRAM_FOLDER.test(path);
    // /usr/bin/node leads to the other one.
    if (isOurs && entry.type === 'link' && entry.target !== 'busybox') continue;
    const moved = `${OUTER_PROGRAMS}/${basename(path)}`;
    // The host's setpriv takes the place of BusyBox's.
    if (isOurs) tree.entries.delete(moved);
    tree.add(isOurs ? moved : path, entry);
  }
  addEntrances(tree, system);
  await addQemuFiles(tree, programs[0]);
  return tree;
}

export async function uklTree(task: TaskOptions): Promise<Tree> {
  const { start, enter, qemu } = await nativeArtifacts(task);
  const tree = new Tree();
  tree.addFile(START, start, { mode: 0o755, capability: CAP_NET_ADMIN });
  tree.addFile(ENTER, enter, { mode: 0o755 });
  tree.addFile(QEMU_LIBRARY, qemu, { mode: 0o644 });
  for (const name of ['package.json', 'packages.txt']) {
    tree.addFile(`${UKL}/${name}`, join(packageRoot, name), { mode: 0o644 });
  }
  addOwnCode(tree, 'dist', DEPENDENCIES, UKL);
  return tree;
}
