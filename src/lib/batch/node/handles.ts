// SPDX-License-Identifier: MIT
/** Gives each net.Socket's TCP handle a link, and routes the handle's methods through it. */
import { PEEK_FD, TAKE_READ_AHEAD } from '../../batched-handle';
import { delayAcks } from './acks';
import { before, binding } from './inspect';
import {
  getterOf,
  kHandle,
  kOwner,
  libuv,
  LINK,
  Pipe,
  socketPrototype,
  TCP,
  type Handle,
  type HandleLink,
} from './net';
import { isTls, SENDER, type TlsHandle } from './tls';
import { quickUndestroy } from './undestroy';

const { Process } = binding<{ Process: { prototype: object } }>('process_wrap');
const spawnSync = binding<object>('spawn_sync');

function shadowGetter(name: string, get: (this: Handle) => unknown): void {
  Object.defineProperty(TCP.prototype, name, { get, configurable: true });
}

interface Listener {
  /** Another process may accept from it too. */
  isShared: boolean;
  // For http/accepts.ts.
  isTakenOver: boolean;
  delaysAcks: boolean;
}

/** The handles that were bound in this thread. */
export const ownListeners = new WeakMap<Handle, Listener>();

function noteBound(handle: Handle): void {
  ownListeners.set(handle, { isShared: false, isTakenOver: false, delaysAcks: false });
}

function release(handle: Handle | undefined): void {
  handle?.[LINK]?.release();
  const listener = handle && ownListeners.get(handle);
  if (!listener) return;
  if (listener.delaysAcks) delayAcks(libuv.fd.call(handle), false);
  Object.assign(listener, { isShared: true, delaysAcks: false });
}

/** Node's HTTP server looks at `isStreamBase` too, and then takes the bytes through the link. */
let expectedByHttp: Handle | undefined;

/** The next look at this handle is the HTTP server's, and does not share it. */
export function expectHttpToLook(handle: Handle): void {
  expectedByHttp = handle;
}

/** A socket that is opened from a descriptor may be shared with another process, and gets no link. */
const OPENED = new WeakSet<Handle>();

type MakeLink = (handle: Handle) => HandleLink;

function linkNewHandles(makeLink: MakeLink, adoptTls: (handle: TlsHandle) => void): void {
  const undestroy = quickUndestroy();
  // Node calls this whenever a socket has been given a handle, in the context that made the handle.
  socketPrototype._undestroy = function () {
    undestroy(this);
    const handle = this[kHandle];
    if (handle && isTls(handle) && !handle[SENDER]) return adoptTls(handle);
    if (!(handle instanceof TCP)) return;
    if (handle[LINK]) {
      // Node has yet to name this socket as the owner.
      if (handle[kOwner] !== this) release(handle);
    } else if (!OPENED.has(handle)) {
      handle[LINK] = makeLink(handle);
    }
  };
  before(TCP.prototype, 'open', (handle: Handle) => OPENED.add(handle));
  // An agent gives a pooled socket the async context of its next request.
  const { asyncReset } = TCP.prototype;
  TCP.prototype.asyncReset = function (resource) {
    asyncReset.call(this, resource);
    this[LINK]?.followContext(this);
  };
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
  prototype.shutdown = function (request) {
    return this[LINK]?.shutdown(request) ? 0 : libuv.shutdown.call(this, request);
  };
  before(prototype, 'close', (handle: Handle) => handle[LINK]?.close());
  before(prototype, 'reset', (handle: Handle) => handle[LINK]?.close());
  before(prototype, 'ref', (handle: Handle) => handle[LINK]?.setRef(true));
  before(prototype, 'unref', (handle: Handle) => handle[LINK]?.setRef(false));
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
    if (expectedByHttp !== this) release(this);
    expectedByHttp = undefined;
    return true;
  });
  shadowGetter('fd', function () {
    release(this);
    return libuv.fd.call(this);
  });
  for (const name of ['bind', 'bind6']) before(TCP.prototype, name, noteBound);
  before(TCP.prototype, 'useUserBuffer', release);
  before(TCP.prototype, 'setBlocking', release);

  Object.defineProperties(TCP.prototype, {
    [PEEK_FD]: { value: libuv.fd },
    [TAKE_READ_AHEAD]: {
      value(this: Handle, into: Uint8Array) {
        return this[LINK]?.takeReadAhead(into);
      },
    },
  });

  // A message to another process carries a handle as its third argument.
  for (const name of ['writeUtf8String', 'writeBuffer']) {
    before(Pipe.prototype as object, name, (_, args) => release(args[2] as Handle | undefined));
  }
  beforeSpawn(({ stdio }) => stdio?.forEach((stream) => release(stream?.handle)));
}

/** What C++ is told of a child. A listener may change the members of the lists. */
export interface Spawning {
  args?: string[];
  envPairs?: string[];
  stdio?: { handle?: Handle }[];
}

export function beforeSpawn(listener: (child: Spawning) => void): void {
  // Some versions pass an object of options, and others its members.
  const tell = (_: unknown, [first, args, , envPairs, stdio]: unknown[]): void =>
    listener(((typeof first === 'object' && first) || { args, envPairs, stdio }) as Spawning);
  before(Process.prototype, 'spawn', tell);
  before(spawnSync, 'spawn', tell);
}

export function installHandles(...makers: Parameters<typeof linkNewHandles>): void {
  linkNewHandles(...makers);
  routeMethods();
  releaseWhenShared();
}
