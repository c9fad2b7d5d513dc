// SPDX-License-Identifier: MIT
/** Where the short path hooks into node:http's servers. */
import { before } from '../inspect';
import { steps } from '../steps';
import type { NodeConnection } from './connection';
import { end } from './end';
import { setHeader, writeHead } from './head';
import { HTTPParser, learnt, ofResponse, outgoingPrototype, responsePrototype } from './internals';
import { nativeParser } from './parser';
import { CONNECTION, SERVING, type ConnectionState, type HttpSocket } from './types';
import type { ConnectionList, Parser, Request, Response, Server } from './types';

/** Returns the connection that will give the parser its bytes, or what to call for each request. */
type Adopt = (
  server: Server,
  socket: HttpSocket,
  state: ConnectionState,
) => NodeConnection | (() => void);

/**
 * Node's server binds parserOnIncoming() to each new connection. That is where we hear of it.
 * Returns a function that undoes this.
 */
export function onNewConnection(adopt: Adopt): () => void {
  const { parserOnIncoming } = learnt;
  function bind(_: undefined, ...[server, socket, state]: Parameters<Adopt>): unknown {
    const adopted = adopt(server, socket, state);
    if (typeof adopted !== 'function') return adopted.onIncoming;
    return (request: Request, keepAlive: boolean) => {
      adopted();
      return parserOnIncoming(server, socket, state, request, keepAlive);
    };
  }
  Object.defineProperty(parserOnIncoming, 'bind', { value: bind, configurable: true });
  return () => Reflect.deleteProperty(parserOnIncoming, 'bind');
}

/** Our methods of a response, for the steps that are on. One that a preload has replaced stays. */
export function useShortMethods(outgoing: Response, response: Response): void {
  const { replyHead, replyEnd } = steps;
  if (replyEnd && outgoing.end === ofResponse.end) outgoing.end = end;
  if (replyHead && outgoing.setHeader === ofResponse.setHeader) outgoing.setHeader = setHeader;
  if (replyHead && response.writeHead === ofResponse.writeHead) response.writeHead = writeHead;
}

function catchAllUp(list: ConnectionList): void {
  for (const parser of list.all()) parser[CONNECTION]?.catchUp();
}

/** `beforeConsume` gets a handle that a parser of someone else's is about to read from C++. */
export function installServer(beforeConsume: (handle: unknown) => void): void {
  useShortMethods(outgoingPrototype, responsePrototype);

  HTTPParser.prototype.consume = function (handle) {
    const connection = this[CONNECTION];
    if (connection !== undefined) return connection.onConsume();
    beforeConsume(handle);
    nativeParser.consume.call(this, handle);
  };
  HTTPParser.prototype.unconsume = function () {
    this[CONNECTION]?.onUnconsume();
    nativeParser.unconsume.call(this);
  };

  HTTPParser.prototype.execute = function (bytes, ...range) {
    this[CONNECTION]?.catchUp();
    return nativeParser.execute.call(this, bytes, ...range);
  };

  const lists = learnt.connectionLists;
  const { idle } = lists;
  before(lists, 'expired', catchAllUp);
  lists.idle = function () {
    catchAllUp(this);
    // Node's parser counts as busy while it hands over a request.
    return idle.call(this).filter((parser: Parser) => !parser[SERVING]);
  };
}
