// SPDX-License-Identifier: MIT
//
// `listen` against its strongest peers, on echoes.
import { byLoad, compare, least, slower, type Results } from './lib/compare.mts';
import { judge } from './lib/report.mjs';
import type { Goal, Settings } from './lib/settings.mts';

/** "C on epoll" is whichever of these costs less. */
const EPOLL = ['c-epoll', 'c-edge'];
const C = [...EPOLL, 'c-uring'];
const HEADLINE = ['ukl', 'ukl-syscall', 'ukl-linux', ...C, 'c-edge-shortcuts', 'bun', 'node-net'];

const ours = (results: Results, ...peers: string[]): number =>
  least(results, 'ukl') / least(results, ...peers);

export async function servers(settings: Settings): Promise<object> {
  const { mixed } = settings;
  const loads = [
    mixed,
    slower(mixed, 2, { connections: 1 }),
    { ...mixed, connections: 1, pipeline: 16 },
  ];
  const tables = await compare(settings.only ?? HEADLINE, loads, settings);
  const [many, one, piped] = tables as [Results, Results, Results];
  const goals: Goal[] = [
    ['ukl / C on epoll', ours(many, ...EPOLL), 'at most', 0.8],
    ['ukl / C on io_uring', ours(many, 'c-uring'), 'below', 1],
    ['ukl / bun', ours(many, 'bun'), 'below', 1],
    ['ukl / node-net', ours(many, 'node-net'), 'at most', 0.45],
    ["ukl-linux / ukl, against the paper's gain", 1 / ours(many, 'ukl-linux'), 'at least', 1.26],
    ['one connection: ukl / C on epoll', ours(one, ...EPOLL), 'at most', 1.1],
    ['a pipeline of 16 on it: ukl / C on epoll', ours(piped, ...EPOLL), 'at most', 1.2],
  ];
  return { ...byLoad(loads, tables), goals: judge(goals) };
}

/** What it costs that a chunk may be kept. */
export async function chunks(settings: Settings): Promise<object> {
  const tables = await compare(settings.only ?? ['ukl', 'ukl-reuse'], [settings.mixed], settings);
  const goal: Goal = ['ukl / ukl-reuse', ours(tables[0]!, 'ukl-reuse'), 'at most', 1.04];
  return { ...byLoad([settings.mixed], tables), goals: judge([goal]) };
}

/** With checksum and segmentation offloads, a large message is one packet. */
export async function tap(settings: Settings): Promise<object> {
  const large = [16, 64].map((kib) =>
    slower(settings.mixed, kib / 4, { size: kib * 1024, smallest: undefined }),
  );
  const loads = [settings.mixed, ...large];
  const tables = await compare(settings.only ?? ['ukl', 'ukl-reuse', ...C], loads, settings);
  const goals = large.map(({ size }, i): Goal => {
    return [`${size / 1024} KiB on a tap: ukl / C`, ours(tables[i + 1]!, ...C), 'at most', 1];
  });
  return { ...byLoad(loads, tables), goals: judge(goals) };
}

export async function cpus(settings: Settings): Promise<object> {
  const tables = await compare(settings.only ?? ['ukl', 'ukl-2-cpus'], [settings.mixed], settings);
  const goal: Goal = ['two CPUs / one', 1 / ours(tables[0]!, 'ukl-2-cpus'), 'at most', 1.15];
  return { ...byLoad([settings.mixed], tables), goals: judge([goal]) };
}
