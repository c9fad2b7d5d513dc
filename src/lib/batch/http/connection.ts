// SPDX-License-Identifier: MIT
/**
 * One connection of an HTTP server. Node has set it up as always, and either side can serve its next
 * request. The short path takes a read that is one whole, ordinary request, while nothing else is
 * under way. All other bytes go to Node's parser.
 */
import { Buffer } from 'node:buffer';
import { kHandle, LINK } from '../internals';
import type { Consumer, Link } from '../link';
import { copyInput } from '../reactor';
import { Scope } from '../scope';
import { countOther, counts, type Reason } from '../stats';
import { drainTicks, reportUncaught } from '../ticks';
import { forgetIdleTimer, type IdleTimer } from './idle-timer';
import {
  IncomingMessage,
  isLenient,
  kIncomingMessage,
  kOnBody,
  kOnMessageBegin,
  kOnMessageComplete,
  kOptimizeEmptyRequests,
  kServerResponse,
  maxHeaderSize,
  parserOnIncoming,
  ServerResponse,
  STOPS_WHEN_DESTROYED,
} from './internals';
import { afterExecute, breakParser, execute, skipRequest } from './node-parser';
import { parse, parsed } from './parse';
import { emitRequest, endUnseen } from './request';
import { slimDown } from './slim';
import type { ConnectionState, HttpSocket, Parser, Request, Server } from './types';

/** The parser of the request that is being handed to the application. Node counts that as busy. */
export const serving = { parser: undefined as Parser | undefined };

function isStrict(server: Server): boolean {
  if (server.httpValidation !== undefined) return server.httpValidation === 'strict';
  return !(server.insecureHTTPParser ?? isLenient());
}

/** Node's parser also gets bytes from the socket's stream, such as those that were unshifted. */
function onMessageBegin(this: Parser): void {
  const consumer = this.socket?.[kHandle]?.[LINK]?.consumer;
  if (consumer instanceof HttpConnection) consumer.inHead = true;
}

export class HttpConnection extends Scope implements Consumer {
  idleTimer: IdleTimer | undefined = undefined;
  private readonly parser: Parser;
  private readonly maxHeadSize: number;
  /** Why no more requests of this connection can take the short path. */
  private barred: Reason | undefined;
  /** Why the bytes that Node's parser is reading went to it. */
  private reason: Reason = 'partial';
  /** Node's parser has begun a request, and not reached the end of its head. */
  inHead = false;
  /** Node's parser knows that there has been a request. */
  private used = false;
  /** Bytes are being served. Any more come from a handler that turns the event loop, and wait. */
  private busy = false;
  private waiting: ArrayBuffer[] | undefined = undefined;

  constructor(
    readonly server: Server,
    readonly socket: HttpSocket,
    readonly state: ConnectionState,
    readonly link: Link,
  ) {
    super('UKL_HTTP');
    this.unboxIds();
    this.parser = socket.parser!;
    this.maxHeadSize = server.maxHeaderSize || maxHeaderSize;
    this.barred = isStrict(server) ? undefined : 'serverOption';
    this.parser[kOnMessageBegin] = onMessageBegin;
  }

  onInput(start: number, length: number): boolean {
    const { parser } = this;
    if (!this.isAttached()) return false;
    const reason = this.obstacle() ?? parse(start, length, this.maxHeadSize, parser.maxHeaderPairs);
    if (reason === undefined) {
      this.busy = true;
      this.serve();
      this.serveWaiting();
      return true;
    }
    this.reason = reason;
    return this.onChunk(copyInput(start, length));
  }

  onChunk(chunk: ArrayBuffer): boolean {
    if (!this.isAttached()) return false;
    (this.waiting ??= []).push(chunk);
    if (!this.busy) this.serveWaiting();
    return true;
  }

  private serveWaiting(): void {
    this.busy = true;
    for (let chunk; (chunk = this.waiting?.shift()) !== undefined;) {
      const bytes = Buffer.from(chunk);
      if (this.isAttached()) this.runInAsyncScope(this.giveToNode, this, bytes);
      else if (!this.socket.destroyed) this.socket.push(bytes);
    }
    this.waiting = undefined;
    this.busy = false;
  }

  onDetach(): void {
    forgetIdleTimer(this);
    this.emitDestroy();
  }

  /** Node's parser has read a head. */
  onNodeRequest(request: Request, keepAlive: boolean): number {
    countOther(this.link.consumer === this ? this.reason : 'notBatched');
    this.inHead = false;
    this.used = true;
    if (!keepAlive || request.upgrade) this.barred ??= 'protocol';
    // What the stream feeds to the parser could end in a trailer that we never see.
    if (!this.busy && 'transfer-encoding' in request.headers) this.barred ??= 'protocol';
    return parserOnIncoming(this.server, this.socket, this.state, request, keepAlive);
  }

  /** An upgrade takes the parser away, and a 'data' listener on the socket takes its bytes. */
  private isAttached(): boolean {
    if (this.socket.parser === this.parser && this.parser._consumed) return true;
    this.link.consumer = undefined;
    this.onDetach();
    return false;
  }

  private obstacle(): Reason | undefined {
    const { server, socket, state } = this;
    if (this.barred !== undefined) return this.barred;
    if (this.busy) return 'pipelined';
    if (this.inHead || this.parser.incoming?.complete === false) return this.reason;
    if (socket._httpMessage || state.incoming.length > 0) return 'pipelined';
    if (socket._paused || socket._writableState.needDrain || state.outgoingData !== 0) {
      return 'backpressure';
    }
    const ordinary =
      socket.server === server &&
      server[kIncomingMessage] === IncomingMessage &&
      server[kServerResponse] === ServerResponse &&
      !server.maxRequestsPerSocket &&
      !(kOptimizeEmptyRequests && server[kOptimizeEmptyRequests]);
    return ordinary ? undefined : 'serverOption';
  }

  private giveToNode(bytes: Buffer): void {
    const { parser } = this;
    try {
      const result = execute(parser, bytes);
      if (typeof result !== 'number') this.barred = 'malformed';
      // A trailer can close the connection too.
      else if (parser.incoming?.rawTrailers.length) this.barred ??= 'protocol';
      afterExecute(parser, bytes, result);
    } catch (error) {
      this.barred = 'malformed';
      reportUncaught(error);
    }
  }

  /** Each step has the connection's async context afresh, as each of the parser's callbacks has. */
  private serve(): void {
    const { parser, socket } = this;
    const { keepAlive, bodyStart, bodyLength } = parsed;
    counts.shortRequests++;
    if (!this.used && keepAlive) {
      skipRequest(parser, true);
      slimDown(socket, this.state);
    }
    this.used = true;

    // Before the handler, which may turn the event loop and so have the input overwritten.
    const body = bodyLength > 0 ? Buffer.from(copyInput(bodyStart, bodyLength)) : undefined;
    const outer = serving.parser;
    serving.parser = parser;
    const request = this.runInAsyncScope(this.emitHead, this);
    if (request !== undefined && !(STOPS_WHEN_DESTROYED && socket.destroyed)) {
      if (body !== undefined) {
        this.runInAsyncScope(this.callParser, this, kOnBody, body);
        drainTicks();
      }
      if (this.barred === undefined && (bodyLength > 0 || !endUnseen(request, socket))) {
        this.runInAsyncScope(this.callParser, this, kOnMessageComplete, undefined);
      }
      if (this.barred === undefined && !keepAlive) {
        this.barred = 'protocol';
        skipRequest(parser, false);
      }
      socket._unrefTimer();
    }
    serving.parser = outer;
  }

  private emitHead(): Request | undefined {
    try {
      return emitRequest(this, this.parser);
    } catch (error) {
      this.fail(error);
      return undefined;
    }
  }

  private callParser(index: number, argument: Buffer | undefined): void {
    try {
      this.parser[index]!.call(this.parser, argument as never);
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.barred = 'malformed';
    breakParser(this.parser);
    reportUncaught(error);
  }
}
