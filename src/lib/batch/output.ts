// SPDX-License-Identifier: MIT
/**
 * `fs.write()` to standard output and error, which is how pino logs. Node gives each call to its
 * thread pool. Here the kernel gets the bytes at once if it has room, and only the callback waits.
 */
import { Buffer } from 'node:buffer';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { constants } from 'node:os';
import { isUint8Array } from 'node:util/types';
import { completeSoon, Completion } from './node/completions';
import { hooks } from './node/context';
import { isNodes } from './node/sources';
import { copyStaged, stage, writeStagedNow } from './transports/staging';

type Data = string | Uint8Array;
type Callback = (error: Error | null, written: number, data: Data) => void;

const nodeWrite = fs.write as (fd: unknown, data: unknown, ...rest: unknown[]) => void;
const { EINVAL, ENOSYS, EOPNOTSUPP } = constants.errno;

/** By descriptor. A write must not overtake those that the thread pool has. */
const outputs = [0, 1, 2].map(() => ({ inPool: 0, mustWait: false }));

/** It comes soon, because a logger gathers lines while a write is under way, and pays more for each. */
class Written extends Completion {
  constructor(
    private readonly callback: Callback,
    private readonly length: number,
    private readonly data: Data,
  ) {
    super();
  }

  complete(): void {
    const { callback } = this;
    callback(null, this.length, this.data);
  }
}

/** `rest` is what remains of `data` after `done` bytes. As in libuv, those hide a later error. */
function leaveToPool(fd: number, data: Data, done: number, rest: Data, callback: Callback): void {
  const output = outputs[fd]!;
  output.inPool++;
  nodeWrite(fd, rest, (error: Error | null, written: number) => {
    output.inPool--;
    callback(done > 0 ? null : error, done + written, data);
  });
}

function writeWhole(fd: number, data: Data, callback: Callback): void {
  const output = outputs[fd]!;
  const length = output.inPool > 0 ? -1 : stage(data, 'utf8', 0);
  const done = length > 0 ? writeStagedNow(fd, length) : -1;
  if (done <= 0) {
    if (done === -EOPNOTSUPP || done === -EINVAL || done === -ENOSYS) output.mustWait = true;
    leaveToPool(fd, data, 0, data, callback);
  } else if (done < length) {
    leaveToPool(fd, data, done, copyStaged(done, length), callback);
  } else {
    completeSoon(new Written(callback, length, data));
  }
}

/** The callback, if these arguments ask for all of `data` at the file's own position. */
function callbackOf(data: unknown, [first, second, third, fourth]: unknown[]): unknown {
  const isText = typeof data === 'string';
  if (!isText && !isUint8Array(data)) return undefined;
  if (second === undefined) return third === undefined && fourth === undefined && first;
  if (!isText) return first === 0 && second === Buffer.byteLength(data) && third == null && fourth;
  // Node takes a position that is no number for none, and loggers pass an encoding there.
  if (first != null && typeof first !== 'string') return undefined;
  return third === undefined ? second : second === 'utf8' && third;
}

function write(fd: unknown, data: unknown, ...rest: unknown[]): void {
  const mayBeQuick = (fd === 1 || fd === 2) && !outputs[fd]!.mustWait && !hooks.areWatching;
  const callback = mayBeQuick && callbackOf(data, rest);
  if (typeof callback === 'function') writeWhole(fd as number, data as Data, callback as Callback);
  else nodeWrite(fd, data, ...rest);
}

export function installOutput(): void {
  if (!isNodes(nodeWrite, 'fs')) return;
  // util.promisify() finds the names of the results under a symbol.
  for (const key of ['length', ...Object.getOwnPropertySymbols(nodeWrite)]) {
    Object.defineProperty(write, key, Object.getOwnPropertyDescriptor(nodeWrite, key)!);
  }
  fs.write = write as typeof fs.write;
  syncBuiltinESMExports();
}
