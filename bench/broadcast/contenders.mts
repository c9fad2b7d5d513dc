// SPDX-License-Identifier: MIT
//
// The servers that send each line to every connection.
import { exchange } from '../lib/clients.mjs';
import { compile, guestFile } from '../lib/tools.mjs';
import { startAudience } from './client.mts';

const contender = (entry: () => string[], options: string[]): object => ({
  entry,
  options,
  answers: (port: number) => exchange(port, 'who\n'),
  client: startAudience,
});

const LINUX = ['--mode', 'linux'];
const ukl = (): string[] => [guestFile('broadcast-ukl.ts')];
const c = (): string[] => [compile('guest/broadcast-epoll.c')];

export const BROADCAST_CONTENDERS: Record<string, object> = {
  'ukl:broadcast': { ...contender(ukl, []), node: true },
  'c-epoll:broadcast': contender(c, LINUX),
  'c-gather:broadcast': contender(() => [...c(), 'gather'], LINUX),
};
