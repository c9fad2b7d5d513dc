// SPDX-License-Identifier: MIT
/** Gives each net.Socket's TCP handle a link, and routes the handle's methods through it. */
import { beforeFatalCalls } from '../fatal-calls';
import { binding } from './inspect';
import {
  getterOf,
  kHandle,
  kOwner,
  libuv,
  LINK,
  socketPrototype,
  TCP,
  type Handle,
} from './internals';
import { Link } from './link';
import { flush } from './outbox';

type Method = (this: Handle, ...args: unknown[]) => unknown;

/** Makes `first` run before each call of a method. */
export function before(
  holder: object,
  name: string,
  first: (self: Handle, args: unknown[]) => void,
): void {
  const methods = holder as Record<string, Method>;
  const original = methods[name]!;
  methods[name] = function (...args) {
    first(this, args);
    return original.apply(this, args);
  };
}

function shadowGetter(name: string, get: (this: Handle) => unknown): void {
  Object.defineProperty(TCP.prototype, name, { get, configurable: true });
}

const release = (handle: Handle | undefined): void => handle?.[LINK]?.release();

/** Node's HTTP server looks at `isStreamBase` too, and then takes the bytes through the link. */
export const nextUser = { isHttp: undefined as Handle | undefined };

/** A socket that is opened from a descriptor may be shared with another process, and gets no link. */
const OPENED = new WeakSet<Handle>();

function linkNewHandles(): void {
  const { _undestroy } = socketPrototype;
  // Node calls this whenever a socket has been given a handle, in the context that made the handle.
  socketPrototype._undestroy = function () {
    _undestroy.call(this);
    const handle = this[kHandle];
    if (!(handle instanceof TCP)) return;
    if (handle[LINK]) {
      // Node has yet to name this socket as the owner.
      if (handle[kOwner] !== this) release(handle);
    } else if (!OPENED.has(handle)) {
      handle[LINK] = new Link(handle);
    }
  };
  before(TCP.prototype, 'open', (handle) => OPENED.add(handle));
  // An agent gives a pooled socket the async context of its next request.
  before(TCP.prototype, 'asyncReset', (handle) => handle[LINK]?.renewContext());
}

function routeMethods(): void {
  const prototype = TCP.prototype;
  prototype.readStart = function () {
    const link = this[LINK];
    return link && !link.released ? link.readStart() : libuv.readStart.call(this);
  };
  prototype.readStop = function () {
    const link = this[LINK];
    return link && !link.released ? link.readStop() : libuv.readStop.call(this);
  };
  prototype.close = function (callback) {
    const link = this[LINK];
    if (link) link.close(callback);
    else libuv.close.call(this, callback);
  };
  before(prototype, 'reset', (handle) => handle[LINK]?.detach());
  before(prototype, 'shutdown', (handle) => handle[LINK]?.inOutbox && flush());
  before(prototype, 'ref', (handle) => handle[LINK]?.setRef(true));
  before(prototype, 'unref', (handle) => handle[LINK]?.setRef(false));
  for (const name of ['bytesRead', 'bytesWritten'] as const) {
    const counted = getterOf<number>(name);
    shadowGetter(name, function () {
      return counted.call(this) + (this[LINK]?.[name] ?? 0);
    });
  }
}

/** The ways in which a handle gets a user other than its net.Socket. */
function releaseWhenShared(): void {
  // TLS and HTTP/2 ask this before they read and write from C++.
  shadowGetter('isStreamBase', function () {
    if (nextUser.isHttp !== this) release(this);
    nextUser.isHttp = undefined;
    return true;
  });
  shadowGetter('fd', function () {
    release(this);
    return libuv.fd.call(this);
  });
  before(TCP.prototype, 'useUserBuffer', release);
  before(TCP.prototype, 'setBlocking', release);

  // A message to another process carries a handle as its third argument.
  const pipe = binding<{ Pipe: { prototype: object } }>('pipe_wrap').Pipe.prototype;
  for (const name of ['writeUtf8String', 'writeBuffer']) {
    before(pipe, name, (_, args) => release(args[2] as Handle | undefined));
  }

  const { Process } = binding<{ Process: { prototype: object } }>('process_wrap');
  before(Process.prototype, 'spawn', releaseStdio);
  before(binding('spawn_sync'), 'spawn', releaseStdio);
}

type Stdio = { handle?: Handle }[];

/** Also flushes: the child may wait for a peer to get what was written, and we for the child. */
function releaseStdio(_: unknown, args: unknown[]): void {
  flush();
  // Node 20 and 22 pass one object of options, and Node 24 its members.
  for (const arg of args) {
    const stdio = Array.isArray(arg) ? arg : (arg as { stdio?: Stdio } | undefined)?.stdio;
    for (const stream of (stdio ?? []) as Stdio) release(stream?.handle);
  }
}

export function installHandles(): void {
  linkNewHandles();
  routeMethods();
  releaseWhenShared();
  beforeFatalCalls(flush);
}
