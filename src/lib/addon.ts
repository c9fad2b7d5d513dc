// SPDX-License-Identifier: MIT
/** Loads the addon, and binds its helpers by their signatures. */
import { join } from 'node:path';
import loadAddon from 'node-gyp-build';

export type RawArgument = number | bigint | Uint8Array | Uint8Array[];

/** Calls a helper with no checks. A result from -4095 to -1 is an errno. */
export type RawHelper<Result = number> = (...args: RawArgument[]) => Result;

type TextEncoding = 'latin1' | 'utf8';

export interface Poller {
  setActive(active: boolean): void;
  setRef(ref: boolean): void;
  /** While a call is under way, calls again in each turn that the event loop makes inside it. */
  hearNestedTurns(): void;
  close(): void;
}

/** See reactor/waiting.ts. */
export interface Waiter {
  begin(): void;
  next(): void;
  update(): void;
}

interface Addon {
  inKernel: boolean;
  ring(): 0 | 3;
  restoreInterrupts(): boolean;
  allocPinned(size: number): Buffer | number;
  reportUncaught(error: unknown): void;
  /** See uncaught.ts. */
  guard<Self, Arg>(fn: (this: Self, arg: Arg) => void, self: Self, arg: Arg): boolean;
  listHelpers(): { signature: string; inKernel: boolean }[];
  bindHelper(
    index: number,
    kinds: string,
    bigint: boolean,
    ...fixed: Uint8Array[]
  ): RawHelper<never>;
  bindInPlace(
    index: number,
    encoding: TextEncoding | 'none',
    cells: Int32Array,
    ...fixed: Uint8Array[]
  ): (text?: string) => void;
  /** Calls back while `fd` is readable; with `hangup`, while it has failed or its peer has ended. */
  Poller: new (fd: number, onReady: () => void, hangup?: boolean) => Poller;
  makeWaiter(reactor: number, events: Uint8Array, input: Uint8Array, shared: Uint8Array): Waiter;
  /** Copies `count` records so that each socket has one, and returns how many that makes. */
  joinSequels(count: number, ...fromThenTo: [Uint8Array, Buffer, Uint8Array, Buffer]): number;
  sendAtTeardown(count: Int32Array, records: Uint8Array, bytes: Uint8Array): void;
  makeCopier(source: Uint8Array): (start: number, length: number) => ArrayBuffer;
  /** See batch/http/parse.ts. A head of over `longest` bytes gets no string. */
  makeHeadReader(
    found: Int32Array,
    usual: Uint8Array,
    longest: number,
  ): (bytes?: Uint8Array) => string | undefined;
  /** See batch/node/http/accepts.ts. `invitation` must be the same every time, and be kept. */
  batchAccepts(listener: number, invitation: Int32Array): void;
}

export const addon = loadAddon(join(__dirname, '..', '..')) as Addon;

/** How the addon passes each parameter type of kernel-shims/ukl_shim.h. */
const KINDS = {
  s32: 'i',
  u32: 'u',
  s64: 'w',
  u64: 'w',
  ukl_in: 'b',
  ukl_out: 'b',
  ukl_string: 'b',
  ukl_gather: 'g',
  ukl_tcp: 'i',
  ukl_tcp_view: 'i',
  ukl_udp: 'i',
  ukl_file: 'i',
} as const;

export type ParameterType = keyof typeof KINDS;

export interface Helper {
  name: string;
  signature: string;
  inKernel: boolean;
  parameters: { type: ParameterType; name: string }[];
  /** `fixed` are its last arguments, for every call. They must never be detached. */
  bind<Result = number>(...fixed: Uint8Array[]): RawHelper<Result>;
}

/** The kernel's helpers, then those that run in this process. */
export const helpers: Helper[] = addon.listHelpers().map(({ signature, inKernel }, index) => {
  const [name = '', list = '', result] = signature.split(/\(|\): /);
  const parameters = (list ? list.split(', ') : []).map((parameter) => {
    const [type, name = ''] = parameter.split(' ');
    return { type: type as ParameterType, name };
  });
  const kinds = parameters.map(({ type }) => KINDS[type]).join('');
  const bind = (...fixed: Uint8Array[]) =>
    addon.bindHelper(
      index,
      kinds.slice(0, kinds.length - fixed.length),
      result === 'bigint',
      ...fixed,
    );
  return { name, signature, inKernel, parameters, bind };
});

const indexOf = (name: string): number => helpers.findIndex((helper) => helper.name === name);

/** A shortcut: the kernel's in UKL mode, and else its plain-Linux version. */
export function builtin(name: string, ...fixed: Uint8Array[]): RawHelper {
  return helpers.find((helper) => helper.name === name)!.bind(...fixed);
}

/**
 * The same, for one whose first arguments are small integers. It takes them from `cells`, and leaves
 * its result in the first cell: passing them through Node-API would be half the cost of a call.
 */
export function builtinInPlace(
  name: string,
  cells: Int32Array,
  ...fixed: Uint8Array[]
): () => void {
  return addon.bindInPlace(indexOf(name), 'none', cells, ...fixed);
}

/** The same again, but it first copies `text` and a zero to `bytes`, and puts the length in the last cell. */
export function builtinWithText(
  name: string,
  encoding: TextEncoding,
  cells: Int32Array,
  bytes: Uint8Array,
): (text: string) => void {
  return addon.bindInPlace(indexOf(name), encoding, cells, bytes);
}

const localIndexOf = (name: string): number =>
  helpers.findIndex((helper) => helper.name === name && !helper.inKernel);

/** A helper that runs in this process in both modes, whatever users have named theirs. */
export function local(name: string, ...fixed: Uint8Array[]): RawHelper {
  return helpers[localIndexOf(name)]!.bind(...fixed);
}

export function localInPlace(name: string, cells: Int32Array, ...fixed: Uint8Array[]): () => void {
  return addon.bindInPlace(localIndexOf(name), 'none', cells, ...fixed);
}
