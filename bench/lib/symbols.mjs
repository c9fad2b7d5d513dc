// SPDX-License-Identifier: MIT
//
// From a guest's address to a symbol, and from a symbol to a layer.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { basename } from 'node:path';

const KERNEL_BASE = 1n << 63n;

/** The kernel's layers, by the source file of a symbol. The first match wins. */
const KERNEL_LAYERS = [
  ['UKL: gate and shortcuts', /^(ukl|arch\/x86\/ukl)\//],
  ['Entry, exit and interrupts', /^(arch\/x86\/(entry|kernel)|kernel\/(entry|irq|softirq))/],
  ['epoll', /^fs\/eventpoll/],
  ['VFS and socket calls', /^(fs\/|net\/socket)/],
  ['TCP', /^net\/ipv[46]\/(tcp|inet|af_inet)/],
  ['IP and routing', /^net\/(ipv[46]\/|core\/(dst|neighbour))/],
  ['Sockets and buffers', /^net\/core\/(sock|skbuff|datagram|stream)/],
  ['Device layer', /^net\//],
  ['virtio', /^drivers\//],
  ['Memory allocation', /^mm\//],
  ['Scheduler, timers and RCU', /^kernel\/(sched|time|rcu)\//],
  ['Locks', /^kernel\/locking\//],
  ['Copies, checksums and lib/', /^(arch\/x86\/)?lib\//],
];

function output(program, args, cwd) {
  return spawnSync(program, args, { cwd, encoding: 'utf8', maxBuffer: 1 << 30 }).stdout ?? '';
}

const byStart = (a, b) => (a.start < b.start ? -1 : Number(a.start > b.start));

/** The last of `sorted` that starts at or before `address`. */
function floor(sorted, address) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle].start <= address) low = middle + 1;
    else high = middle;
  }
  return sorted[low - 1];
}

function textSymbols(file) {
  const listing = output('nm', ['-C', file]) || output('nm', ['-CD', file]);
  return [...listing.matchAll(/^([0-9a-f]+) [tTwWi] (.*)$/gm)]
    .map(([, start, name]) => ({
      start: BigInt(`0x${start}`),
      name: name.replaceAll('(anonymous namespace)::', '').replace(/[(@].*/, ''),
    }))
    .sort(byStart);
}

/** What the file's first page is linked at: 0 if it can be loaded anywhere. */
function linkAddress(file) {
  return BigInt(/^\s*LOAD\s+\S+\s+(\S+)/m.exec(output('readelf', ['-lW', file]))?.[1] ?? 0);
}

/** Which object file of a kernel tree defines each function. */
function kernelObjects(tree) {
  const archives = ['vmlinux.a', 'lib/lib.a', 'arch/x86/lib/lib.a'];
  const listing = tree ? output('nm', ['-A', '--defined-only', ...archives], tree) : '';
  const found = listing.matchAll(/^[^:]*\.a:([^:]*):\S+ [tT] (.*)$/gm);
  return new Map([...found].map(([, object, name]) => [name, object]));
}

export function kernelResolver({ vmlinux, tree }) {
  const symbols = textSymbols(vmlinux);
  const objects = kernelObjects(tree);
  return (address) => {
    const name = floor(symbols, address)?.name ?? '?';
    const object = objects.get(name) ?? '';
    const [layer] = KERNEL_LAYERS.find(([, files]) => files.test(object)) ?? ['Other kernel code'];
    return { layer, name };
  };
}

/** `maps` is the process's /proc/PID/maps, `jit` V8's perf map; hostFile() finds a guest's file. */
function userResolver({ maps, jit, hostFile }) {
  const hex = (digits) => BigInt(`0x${digits}`);
  const regions = [...maps.matchAll(/^(\w+)-(\w+) \S+ \w+ \S+ \d+ +(\S+)$/gm)].map(
    ([, start, end, path]) => ({ start: hex(start), end: hex(end), path }),
  );
  const generated = [...jit.matchAll(/^(?:0x)?(\w+) (\w+) (.*)$/gm)]
    .map(([, start, size, name]) => ({ start: hex(start), end: hex(start) + hex(size), name }))
    .sort(byStart);

  const files = new Map();
  function load(path) {
    const file = hostFile(path);
    const base = regions.find((region) => region.path === path).start;
    const known = file && existsSync(file);
    return known ? { symbols: textSymbols(file), bias: base - linkAddress(file) } : { symbols: [] };
  }

  return (address) => {
    const code = floor(generated, address);
    if (address < code?.end) return { layer: 'JavaScript and V8 builtins', name: code.name };
    const { path, end } = floor(regions, address) ?? {};
    if (!(address < end)) return { layer: 'Other application code', name: '?' };
    if (!files.has(path)) files.set(path, load(path));
    const { symbols, bias = 0n } = files.get(path);
    return { layer: basename(path), name: floor(symbols, address - bias)?.name ?? '?' };
  };
}

/** Returns a function from an address to { side, layer, name }. */
export function resolver(kernel, process) {
  const [inKernel, inProcess] = [kernelResolver(kernel), userResolver(process)];
  return (address) =>
    address >= KERNEL_BASE
      ? { side: 'kernel', ...inKernel(address) }
      : { side: 'application', ...inProcess(address) };
}
