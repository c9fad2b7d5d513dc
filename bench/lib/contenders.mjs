// SPDX-License-Identifier: MIT
//
// The servers. Each boots the same kernel and listens on PORT; `entry` gives what `ukl run` runs.
import { readFileSync } from 'node:fs';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';
import { BROADCAST_CONTENDERS } from '../broadcast/contenders.mts';
import { HTTP_CONTENDERS } from '../http/contenders.mts';
import { SERVICE_CONTENDERS } from '../services/contenders.mts';
import * as protocols from './protocols.mjs';
import { bun, compile, guestFile, installed } from './tools.mjs';

const { echo, httpHello } = protocols;

export const PORT = 7000;

/** The options of `ukl run` for each step from Linux to the shortcuts. */
export const MODES = {
  linux: ['--mode', 'linux'],
  base: [],
  bypass: ['--bypass'],
  shortcuts: ['--bypass', '--shortcuts'],
};

const script = (name, protocol) => ({ protocol, node: true, entry: () => [guestFile(name)] });

const ukl = script('echo-ukl.js', echo);
const net = script('echo-net.js', echo);
const http = script('hello-http.js', httpHello);
const epoll = { protocol: echo, entry: () => [compile('guest/echo-epoll.c')] };
const uring = {
  protocol: echo,
  kernelConfig: guestFile('io-uring.config'),
  entry: () => [compile('guest/echo-uring.c', { flags: ['-luring'] })],
};
const uklBySyscall = {
  ...ukl,
  entry() {
    compile('guest/no-gate.c', { flags: ['-shared', '-fPIC'], suffix: '.so' });
    return ['-e', 'LD_PRELOAD=/app/build/no-gate.so', ...ukl.entry()];
  },
};
const bunListen = {
  protocol: echo,
  entry: async () => [await bun(), '-e', readFileSync(guestFile('echo-bun.js'), 'utf8')],
};
export const redis = {
  protocol: protocols.redis,
  entry: () => [
    installed('redis-server'),
    ...['--port', String(PORT), '--save', '', '--protected-mode', 'no'],
  ],
};
const memcached = {
  protocol: protocols.memcached,
  entry: () => [installed('memcached'), '-p', PORT, '-u', 'root', '-t', 4, '-c', 8192],
};

/** An unmodified program on Linux, and at each step from there. */
const spectrum = (name, server) => ({
  [name]: { ...server, options: MODES.linux },
  [`${name}-base`]: { ...server, options: MODES.base },
  [`${name}-bypass`]: { ...server, options: MODES.bypass },
  [`${name}-shortcuts`]: { ...server, options: MODES.shortcuts },
});

export const CONTENDERS = {
  ukl: { ...ukl, options: MODES.base },
  'ukl-reuse': { ...ukl, options: [...MODES.base, '-e', 'REUSE_CHUNKS=1'] },
  'ukl-bypass': { ...ukl, options: MODES.bypass },
  'ukl-linux': { ...ukl, options: MODES.linux },
  'ukl-syscall': { ...uklBySyscall, options: MODES.base },
  'ukl-2-cpus': { ...script('echo-workers.ts', echo), options: ['--cpus', '2'] },
  'c-uring': { ...uring, options: MODES.linux },
  bun: { ...bunListen, options: MODES.linux },
  ...spectrum('node-net', net),
  ...spectrum('node-http', http),
  ...spectrum('c-epoll', epoll),
  ...spectrum('c-edge', { ...epoll, entry: () => [...epoll.entry(), 'edge'] }),
  ...spectrum('redis', redis),
  ...spectrum('memcached', memcached),
  'node-net-batch': { ...net, options: ['--batch'] },
  'node-http-batch': { ...http, options: ['--batch'] },
  ...HTTP_CONTENDERS,
  ...BROADCAST_CONTENDERS,
  ...SERVICE_CONTENDERS,
};

/** The path of the Node that a contender is to run on. */
export function nodeFor(contender, { node }) {
  const major = contender.onlyOnNode ?? node;
  return nodeOfVersion(NODE_VERSIONS.find((version) => version.startsWith(major)));
}

/** Whether its requests can have mixed sizes. */
export const hasSizes = ({ protocol }) => protocol !== undefined && protocol !== httpHello;
