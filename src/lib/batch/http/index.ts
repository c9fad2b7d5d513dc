// SPDX-License-Identifier: MIT
/** Puts the short path under node:http's servers. */
import { before, nextUser } from '../handles';
import { type Handle, kHandle, LINK } from '../internals';
import { countOther } from '../stats';
import { HttpConnection, serving } from './connection';
import { end } from './end';
import { setHeader, writeHead } from './head';
import { onNewConnection } from './hook';
import {
  connectionLists,
  HTTPParser,
  outgoingPrototype,
  parserOnIncoming,
  ServerResponse,
} from './internals';
import type { ConnectionState, HttpSocket, Request, Server } from './types';

export { checkHttp } from './check';

function adopt(server: Server, socket: HttpSocket, state: ConnectionState): unknown {
  const handle = socket[kHandle];
  const link = handle?.[LINK];
  if (link === undefined || link.released || link.consumer !== undefined) {
    return (request: Request, keepAlive: boolean) => {
      countOther('notBatched');
      return parserOnIncoming(server, socket, state, request, keepAlive);
    };
  }
  const connection = new HttpConnection(server, socket, state, link);
  link.consumer = connection;
  nextUser.isHttp = handle!;
  return connection.onNodeRequest.bind(connection);
}

export function installHttp(): void {
  onNewConnection(adopt);
  Object.assign(outgoingPrototype, { end, setHeader });
  Object.assign(ServerResponse.prototype, { writeHead });
  // A parser that is not a server's reads its handle from C++.
  before(HTTPParser.prototype, 'consume', (_, [handle]) => {
    const link = (handle as Handle | undefined)?.[LINK];
    if (link?.consumer === undefined) link?.release();
  });
  const { idle } = connectionLists;
  connectionLists.idle = function () {
    return idle.call(this).filter((parser) => parser !== serving.parser);
  };
}
