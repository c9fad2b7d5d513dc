// SPDX-License-Identifier: MIT
/**
 * Makes an HTTP server's new connections cheaper, while none of the application's code hears of them.
 * One turn of the event loop accepts all that are waiting: see native/addon/accepts.c. And TCP lets
 * the reply acknowledge a connection's first request, as it does with later ones.
 */
import { addon } from '../../../addon';
import { delayAcks } from '../acks';
import { hooks } from '../context';
import { ownListeners } from '../handles';
import { libuv } from '../net';
import { connectionListener, ofEmitter, socketAccepted } from './internals';
import type { HttpSocket, Server } from './types';

const invitation = new Int32Array(new ArrayBuffer(4));

function isUnseen(server: Server): boolean {
  return (
    server._events.connection === connectionListener &&
    server.emit === ofEmitter.emit &&
    // More connections are open at once, so more would be turned away.
    server.maxConnections === undefined &&
    !socketAccepted.hasSubscribers &&
    !hooks.areWatching
  );
}

/** `socket` is being given to `server`. Returns whether it may have been born with its ACKs delayed. */
export function noteAccepted(server: Server, socket: HttpSocket): boolean {
  const handle = socket._server === server ? server._handle : null;
  const listener = handle && ownListeners.get(handle);
  if (!listener) return false;

  const unseen = !listener.isShared && isUnseen(server);
  if (unseen) invitation[0] = 1;
  if (unseen !== listener.delaysAcks) {
    const fd = libuv.fd.call(handle);
    if (!listener.isTakenOver) addon.batchAccepts(fd, invitation);
    listener.isTakenOver = true;
    delayAcks(fd, (listener.delaysAcks = unseen));
  }
  return listener.isTakenOver;
}
