// SPDX-License-Identifier: MIT
/** What differs between the major versions of Node. CONTRIBUTING.md says how to add one. */
import { expect } from './inspect';

/** The parts of Node's work that the batched path restates. sources.ts lists their functions. */
export type Step =
  | 'socketRead'
  | 'socketWrite'
  | 'newRequest'
  | 'newResponse'
  | 'requestHeaders'
  | 'dispatch'
  | 'replyHead'
  | 'replyEnd'
  | 'finish';

export interface Version {
  /** The parser stops as soon as a handler has destroyed the socket. */
  stopsWhenDestroyed: boolean;
  /** The server reads `request.headers` before it emits the request. */
  readsHeaders: boolean;
  /** A response is born with a place for its 'finish' listener. */
  presetsListeners: boolean;
  /** The private symbols that it has, of those that some versions lack. */
  symbols: string[];
  /** For each step, the fingerprints of the sources that have been compared with what we do. */
  seen: Record<Step, string[]>;
}

const SINCE_24 = [
  'ConnectionState',
  'OptimizeEmptyRequestsOption',
  'kDetachAbortSignal',
  'kEndCallbacks',
  'kWritableFinished',
];

const VERSIONS: Record<number, Version> = {
  20: {
    stopsWhenDestroyed: false,
    readsHeaders: true,
    presetsListeners: false,
    symbols: [],
    seen: {
      socketRead: ['f1cb5a46'],
      socketWrite: ['5bc29445'],
      newRequest: ['30c49e9a'],
      newResponse: ['8d659d6c'],
      requestHeaders: ['9344d077'],
      dispatch: ['1a0db59f'],
      replyHead: ['ef309eab'],
      replyEnd: ['fc1499b0'],
      finish: ['3d431241'],
    },
  },
  22: {
    stopsWhenDestroyed: true,
    readsHeaders: true,
    presetsListeners: false,
    symbols: [],
    seen: {
      socketRead: ['9825975c'],
      socketWrite: ['5bc29445'],
      newRequest: ['bedba375'],
      newResponse: ['3d31cf02'],
      requestHeaders: ['9344d077'],
      dispatch: ['7d1bd748'],
      replyHead: ['d90f55b6'],
      replyEnd: ['7536a2b0'],
      finish: ['7f958e05'],
    },
  },
  24: {
    stopsWhenDestroyed: true,
    readsHeaders: false,
    presetsListeners: true,
    symbols: SINCE_24,
    seen: {
      socketRead: ['9825975c'],
      socketWrite: ['6e92a99e'],
      newRequest: ['e0da997c'],
      newResponse: ['b622bd7f'],
      requestHeaders: ['561653db'],
      dispatch: ['4ca6666f', '2ce6cbc0'],
      replyHead: ['6a0c025a'],
      replyEnd: ['fb5972b4'],
      finish: ['71326e9f'],
    },
  },
  26: {
    stopsWhenDestroyed: true,
    readsHeaders: false,
    presetsListeners: true,
    symbols: SINCE_24,
    seen: {
      socketRead: ['9825975c'],
      socketWrite: ['6e92a99e'],
      newRequest: ['01a246fb'],
      newResponse: ['b622bd7f'],
      requestHeaders: ['561653db'],
      dispatch: ['c67eee48'],
      replyHead: ['6a0c025a'],
      replyEnd: ['c5c35fb7'],
      finish: ['71326e9f'],
    },
  },
};

const found = VERSIONS[parseInt(process.versions.node)];
expect(found, `one of the versions ${Object.keys(VERSIONS).join(', ')}`);

export const version = found;
