// SPDX-License-Identifier: MIT
//
// The host's half of --profile: from perf's samples to stacks of names.
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { exec } from '../host/exec';
import type { TaskOptions } from '../host/progress';
import type { Plan } from '../image';
import { Vmlinux } from '../kernel/vmlinux';
import { codeNamer } from './names';
import { SAMPLES } from './record';

/** From the thread's name down to the function that was running. */
export type Stack = string[];

const SAMPLE = /^(\S.*?) +(\d+) *$/;
const FRAME = /^\t *([\da-f]+) (.*) \(([^()]*)\)$/;

/** An idle processor runs this, unless it is serving an interrupt. */
const IDLE = /^(\w*_safe_halt|default_idle|poll_idle)$/;

/** perf finds each program's symbols by its path in the guest. */
function mirrorPrograms({ trees }: Plan, root: string): void {
  for (const { entries } of Object.values(trees)) {
    for (const [path, entry] of entries) {
      const isCode = entry.type === 'file' && (entry.mode & 0o111 || /\.(node$|so\b)/.test(path));
      if (!isCode || existsSync(root + path)) continue;
      mkdirSync(dirname(root + path), { recursive: true });
      symlinkSync(entry.source, root + path);
    }
  }
}

/** A C++ function's parameters only make its name long. */
const shortName = (symbol: string): string => symbol.replace(/(?<=[\w>])\(.*/, '');

/** `folder` has what the recorder left. The stacks are in the order of time. */
export async function readStacks(
  folder: string,
  image: Plan,
  vmlinux: string,
  { signal }: TaskOptions,
): Promise<Stack[]> {
  const root = join(folder, 'root');
  mirrorPrograms(image, root);
  // perf checks the kernel's path as it is given, and then reads it under the root.
  mkdirSync(dirname(root + vmlinux), { recursive: true });
  symlinkSync(vmlinux, root + vmlinux);

  const namers = new Map<string, ReturnType<typeof codeNamer>>();
  function nameInV8(pid: string, address: string): string | undefined {
    if (!namers.has(pid)) {
      const list = join(folder, `perf-${pid}.map`);
      namers.set(pid, codeNamer(existsSync(list) ? readFileSync(list, 'utf8') : ''));
    }
    return namers.get(pid)!(parseInt(address, 16));
  }

  // A call that never returns can be the last instruction, and its return address is then in no function.
  const { symbols } = new Vmlinux(readFileSync(vmlinux));
  function nameInKernel(address: string): string {
    const target = BigInt(`0x${address}`);
    let [name, start] = ['[kernel]', 0n];
    for (const [symbol, at] of symbols) if (at < target && at > start) [name, start] = [symbol, at];
    return name;
  }

  const samples: { thread: string; pid: string; frames: string[] }[] = [];
  function onLine(line: string): void {
    const [, address, symbol, file] = FRAME.exec(line) ?? [];
    const sample = samples.at(-1);
    if (!address) {
      const [, thread, pid] = SAMPLE.exec(line) ?? [];
      if (thread) samples.push({ thread, pid: pid!, frames: [] });
    } else if (file!.startsWith('/tmp/perf-')) {
      sample!.frames.push(nameInV8(sample!.pid, address) ?? '[generated code]');
    } else if (symbol !== '[unknown]') {
      sample!.frames.push(shortName(symbol!));
    } else if (file === '[kernel.kallsyms]') {
      sample!.frames.push(nameInKernel(address));
    } else if (file !== '[unknown]') {
      // A library that has no symbols. What is in no file at all is a stray word, and no frame.
      sample!.frames.push(file!.startsWith('[') ? file! : `[${basename(file!)}]`);
    }
  }
  const args = ['-f', '-i', join(folder, SAMPLES), '--symfs', root, '-k', vmlinux];
  const fields = ['-F', 'comm,pid,ip,sym,dso', '--no-inline'];
  await exec('perf', ['script', ...args, ...fields], { onLine, signal });

  return samples
    .filter(({ thread, frames }) => thread !== 'perf' && !IDLE.test(frames[0] ?? ''))
    .map(({ thread, frames }) => [thread, ...frames.reverse()]);
}
