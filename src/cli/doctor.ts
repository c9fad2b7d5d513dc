// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { accessSync, constants, existsSync, readFileSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { exec, which } from '../host/exec';
import { installCommand, type Purpose } from '../host/packages';
import { cacheDir } from '../host/paths';
import { missingPackages } from '../host/requirements';
import { hasPrebuiltKernel } from '../kernel';
import { PINNED } from '../kernel/download';

/** `note`: ukl works, but could do more or do it faster. */
interface Finding {
  level: 'ok' | 'note' | 'FAIL';
  text: string;
  fix?: string;
}

const GIB = 2 ** 30;
/** A build tree with its objects, and room for a few images. */
const SPACE_TO_BUILD = 3 * GIB;
/** The first with the stream network back end and the options that ukl passes. */
const OLDEST_QEMU = [7, 2] as const;

function allowed(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

function checkPlatform(): Finding {
  const text = `Node ${process.versions.node} on ${process.platform} ${process.arch}`;
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    return { level: 'FAIL', text, fix: 'use an x86-64 Linux machine, container or VM' };
  }
  if (parseInt(process.versions.node) < 20)
    return { level: 'FAIL', text, fix: 'use Node 20 or later' };
  return { level: 'ok', text };
}

function checkPackages(purpose: Purpose, what: string, level: Finding['level']): Finding {
  const missing = missingPackages(purpose);
  if (missing.length === 0) return { level: 'ok', text: what };
  const text = `${what}: no ${missing.map(({ proof }) => proof).join(', ')}`;
  return { level, text, fix: installCommand(missing) };
}

async function checkQemu(): Promise<Finding[]> {
  if (!which('qemu-system-x86_64')) return [];
  const said = await exec('qemu-system-x86_64', ['--version']).catch(() => '');
  const [major = 0, minor = 0] = /version (\d+)\.(\d+)/.exec(said)?.slice(1).map(Number) ?? [];
  const text = major ? `QEMU ${major}.${minor}` : 'QEMU does not start';
  if ((major - OLDEST_QEMU[0] || minor - OLDEST_QEMU[1]) >= 0) return [{ level: 'ok', text }];
  return [{ level: 'FAIL', text, fix: `install QEMU ${OLDEST_QEMU.join('.')} or later` }];
}

function checkSource(): Finding {
  const finding = checkPackages('source', 'Kernel source', 'note');
  if (finding.fix) finding.text += `, so a kernel build downloads ${PINNED.file}`;
  return finding;
}

function checkKvm(): Finding {
  const slow = (reason: string, fix: string): Finding => ({
    level: 'note',
    text: `KVM: ${reason}, so guests are emulated, which is much slower`,
    fix,
  });
  const cpus = existsSync('/proc/cpuinfo') ? readFileSync('/proc/cpuinfo', 'utf8') : '';
  const flag = /^flags.*\b(vmx|svm)\b/m.exec(cpus)?.[1];
  if (!flag) {
    return slow('no vmx or svm flag', 'turn on virtualization in the firmware, or nesting in a VM');
  }
  if (!existsSync('/dev/kvm')) {
    return slow('no /dev/kvm', `sudo modprobe ${flag === 'vmx' ? 'kvm_intel' : 'kvm_amd'}`);
  }
  if (!allowed('/dev/kvm', constants.R_OK | constants.W_OK)) {
    return slow('no access to /dev/kvm', 'sudo usermod -aG kvm "$USER"  # then log in again');
  }
  return { level: 'ok', text: 'KVM' };
}

function checkCache(): Finding {
  let folder = cacheDir();
  while (!existsSync(folder)) folder = dirname(folder);
  if (!allowed(`${folder}/.`, constants.W_OK)) {
    const fix = 'export UKL_CACHE_DIR=/a/folder/of/your/own';
    return { level: 'FAIL', text: `Cache: cannot write to ${cacheDir()}`, fix };
  }
  const { bavail, bsize } = statfsSync(folder);
  const text = `Cache: ${cacheDir()}, ${((bavail * bsize) / GIB).toFixed(1)} GiB free`;
  if (bavail * bsize >= SPACE_TO_BUILD) return { level: 'ok', text };
  return { level: 'note', text: `${text}, too little for a kernel build`, fix: 'ukl clean' };
}

async function examine(): Promise<Finding[]> {
  const build = (await hasPrebuiltKernel())
    ? checkPackages(
        'build',
        'Tools to build a kernel, for --shim, --debug-kernel and --format disk',
        'note',
      )
    : checkPackages('build', 'Tools to build the kernel', 'FAIL');
  return [
    checkPlatform(),
    checkPackages('run', 'Tools to pack and boot an application', 'FAIL'),
    ...(await checkQemu()),
    checkPackages('disk', 'A tool to create the file of --disk', 'note'),
    checkPackages('uefi', 'A tool for `ukl build --format disk`', 'note'),
    checkPackages('profile', 'A tool for --profile', 'note'),
    build,
    checkPackages('btf', 'Tools to build the kernel of --tracing', 'note'),
    checkSource(),
    checkKvm(),
    checkCache(),
  ];
}

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .summary('check this machine')
    .description('Check this machine, and print the command that mends each lack.')
    .action(async () => {
      const findings = await examine();
      for (const { level, text, fix } of findings) {
        console.log(`${level.padEnd(6)}${text}${fix ? `\n        ${fix}` : ''}`);
      }
      const failed = findings.some(({ level }) => level === 'FAIL');
      console.log(failed ? '\nukl cannot run here yet.' : '\nukl can run here.');
      if (failed) process.exitCode = 125;
    });
}
