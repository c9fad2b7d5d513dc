// SPDX-License-Identifier: MIT
/** Puts the short path under node:http's servers. */
import { input } from '../../reactor/input';
import { expectHttpToLook } from '../node/handles';
import { noteAccepted } from '../node/http/accepts';
import { learnHttp } from '../node/http/learn';
import { installServer, onNewConnection } from '../node/http/server';
import type { ConnectionState, HttpSocket, Server } from '../node/http/types';
import { freeHandleOf, LINK, Pipe, type Handle } from '../node/net';
import { isTls } from '../node/tls';
import { countOther } from '../stats';
import { Link } from '../transports/link';
import { StreamTransport } from '../transports/stream';
import type { Transport } from '../transports/transport';
import { checkSteps } from './check';
import { HttpConnection } from './connection';
import { parseMostlyFrom } from './parse';

function transportFor(server: Server, socket: HttpSocket): Transport | undefined {
  const handle = freeHandleOf(socket);
  if (handle === undefined) return undefined;
  const link = handle[LINK];
  if (!(link instanceof Link)) {
    return isTls(handle) || handle instanceof Pipe
      ? new StreamTransport(socket, handle)
      : undefined;
  }
  if (link.released) return undefined;
  expectHttpToLook(handle);
  if (noteAccepted(server, socket)) link.noteLateAcks();
  return link;
}

const countNotBatched = (): void => countOther('notBatched');

function adopt(server: Server, socket: HttpSocket, state: ConnectionState) {
  const transport = transportFor(server, socket);
  return transport ? new HttpConnection(server, socket, state, transport) : countNotBatched;
}

/** Changes nothing of Node's. Throws if no request can take the short path. */
export function examineHttp(): void {
  learnHttp();
  checkSteps();
}

export function installHttp(): void {
  parseMostlyFrom(input);
  onNewConnection(adopt);
  installServer((handle) => (handle as Handle | undefined)?.[LINK]?.release());
}
