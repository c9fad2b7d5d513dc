// SPDX-License-Identifier: MIT
/**
 * Node's side of one connection of an HTTP server. Node has set it up as always. This serves a
 * request that has been parsed elsewhere, or gives bytes to Node's parser, and leaves the connection
 * so that the next request can go either way.
 */
import { hooks, Scope } from '../context';
import { isDestroyed } from '../flags';
import { kHandle, noteActivity, ofSocket } from '../net';
import { steps } from '../steps';
import { drainTicks, loop } from '../ticks';
import { version } from '../versions';
import { endUnseen } from './finish';
import { forgetIdleTimer } from './idle-timer';
import {
  IncomingMessage,
  isLenient,
  kOnBody,
  kOnMessageBegin,
  kOnMessageComplete,
  learnt,
  maxHeaderSize,
  ServerResponse,
} from './internals';
import {
  afterExecute,
  breakParser,
  callForParser,
  execute,
  MANY_HEADERS,
  nativeParser,
  prepareParser,
  skipRequest,
  skipToBody,
} from './parser';
import { dispatch, dispatchByNode, mayDispatch } from './request';
import { CONNECTION, SERVING, type Connection, type ConnectionState, type Head } from './types';
import type { HttpSocket, IdleTimer, Parser, Request, Server } from './types';

/** Why the next request must go to Node's parser. With 'partial', that has its beginning. */
export type Obstacle =
  'serverOption' | 'partial' | 'pipelined' | 'protocol' | 'malformed' | 'backpressure';

interface Parsing {
  bytes: Buffer;
  result: number | Error | undefined;
}

function isStrict(server: Server): boolean {
  if (server.httpValidation !== undefined) return server.httpValidation === 'strict';
  return !(server.insecureHTTPParser ?? isLenient());
}

/** Node's parser also gets bytes from the socket's stream, such as those that were unshifted. */
function onMessageBegin(this: Parser): void {
  const connection = this[CONNECTION];
  if (connection !== undefined) connection.inHead = true;
}

export abstract class NodeConnection extends Scope implements Connection {
  idleTimer: IdleTimer | undefined = undefined;
  /** Node's parser has begun a request, and not reached the end of its head. */
  inHead = false;
  /** What Node's parser is to call with each request. */
  readonly onIncoming = this.takeIncoming.bind(this);
  protected readonly maxHeadSize: number;
  private readonly parser: Parser;
  /** Why no more requests of this connection can go round Node's parser. */
  private barred: Obstacle | undefined;
  /** Node's parser knows that there has been a request. */
  private used = false;
  private hasHadMany = false;
  /** It has yet to learn of one that closed the connection, and mostly never needs to. */
  private isBehind = false;
  /** Node's parser is reading bytes that came through parseByNode(). */
  private isParsing = false;
  /** Of the request that is being served, while Node's parser has yet to learn that its body will come. */
  private unfinished: Head | undefined = undefined;

  constructor(
    readonly server: Server,
    readonly socket: HttpSocket,
    readonly state: ConnectionState,
  ) {
    super();
    const parser = (this.parser = socket.parser!);
    this.followContext(parser, socket[kHandle]!.getAsyncId?.());
    this.maxHeadSize = server.maxHeaderSize || maxHeaderSize;
    this.barred = isStrict(server) ? undefined : 'serverOption';
    parser[kOnMessageBegin] = onMessageBegin;
    parser[CONNECTION] = this;
    parser[SERVING] = false;
    prepareParser(parser);
  }

  abstract readonly canReply: boolean;
  abstract readonly maxReply: number;
  abstract reply(...args: Parameters<Connection['reply']>): boolean;
  /** Node's parser has read a head. */
  protected abstract onNodeRequest(): void;
  /** An upgrade has taken the parser away, or a 'data' listener its bytes, or the socket has closed. */
  abstract onUnconsume(): void;

  /** Frees as much of what Node keeps for a connection as we add to it. Node has just set it up. */
  onConsume(): void {
    if (steps.dispatch) {
      const { socket } = this;
      socket.on = learnt.listenerWrappers.on;
      socket.addListener = learnt.listenerWrappers.addListener;
      socket.prependListener = learnt.listenerWrappers.prependListener;
    }
    // The first push() to an empty array makes room for 17.
    this.state.incoming = [null as never];
    this.state.incoming.pop();
  }

  /** Comes before anything reads the state of Node's parser. */
  catchUp(): void {
    if (!this.isBehind) return;
    this.isBehind = false;
    if (this.socket.parser === this.parser) skipRequest(this.parser, false);
  }

  protected get maxNamesAndValues(): number {
    return this.parser.maxHeaderPairs;
  }

  /** Whether the socket's bytes are still the parser's. */
  protected get isConsumed(): boolean {
    return this.socket.parser === this.parser && this.parser._consumed;
  }

  /** No more bytes will come through this object. If the parser is to have more, it reads them itself. */
  protected leave(parserReadsOn: boolean): void {
    const { parser, socket } = this;
    forgetIdleTimer(this);
    this.expectBody();
    if (!socket.destroyed) this.catchUp();
    parser[CONNECTION] = undefined;
    if (parserReadsOn && !socket.destroyed) nativeParser.consume.call(parser, socket[kHandle]!);
  }

  protected obstacle(): Obstacle | undefined {
    const { server, socket, state, parser } = this;
    // Without that callback, a head could begin unnoticed.
    if (parser[kOnMessageBegin] !== onMessageBegin || parser.onIncoming !== this.onIncoming) {
      this.barred ??= 'serverOption';
    }
    if (this.barred !== undefined) return this.barred;
    if (this.inHead || parser.incoming?.complete === false) return 'partial';
    if (socket._httpMessage || state.incoming.length > 0) return 'pipelined';
    if (socket._paused || socket._writableState.needDrain || state.outgoingData !== 0) {
      return 'backpressure';
    }
    const ordinary =
      socket.server === server &&
      server[learnt.kIncomingMessage] === IncomingMessage &&
      server[learnt.kServerResponse] === ServerResponse &&
      !server.maxRequestsPerSocket &&
      !(learnt.kOptimizeEmptyRequests && server[learnt.kOptimizeEmptyRequests]);
    return ordinary ? undefined : 'serverOption';
  }

  /** skipToBody() has Node make a request, which no replaced method may see. */
  protected mayServe(head: Head): boolean {
    return head.bodyToCome === 0 || mayDispatch(this, this.parser);
  }

  protected parseByNode(bytes: Buffer): void {
    const parsing = { bytes, result: 0 };
    this.catchUp();
    this.isParsing = true;
    const returned = this.callBack(this.execute, parsing) && this.callBack(this.report, parsing);
    if (!returned) this.barred = 'malformed';
    this.isParsing = false;
  }

  /** For when there is no obstacle. `body` is what came with the head, and the request's to keep. */
  protected serve(head: Head, body: Buffer | undefined): void {
    const { parser, socket } = this;
    const hasMany = head.rawHeaders.length >= 2 * MANY_HEADERS && !this.hasHadMany;
    const isWhole = head.bodyToCome === 0;
    if (isWhole ? (hasMany || !this.used) && head.keepAlive : hasMany) {
      skipRequest(parser, true, hasMany);
    }
    if (!isWhole) this.unfinished = head;
    if (hasMany) this.hasHadMany = true;
    this.used = parser[SERVING] = true;

    const tookHead = this.callBack(this.emitHead, head);
    if (!tookHead || !this.emitRest(body, isWhole)) {
      this.unfinished = undefined;
      this.barred = 'malformed';
      if (socket.parser === parser) breakParser(parser, tookHead);
    } else if (!head.keepAlive) {
      this.barred = 'protocol';
      this.isBehind = isWhole;
    }
    this.expectBody();
    if (socket._unrefTimer === ofSocket._unrefTimer) noteActivity(socket);
    else this.callBack(noteActivity, socket);
    parser[SERVING] = false;
  }

  /** Each step has the parser's async context afresh, as each of its callbacks has. False if it threw. */
  private callBack<Arg>(step: (this: this, arg: Arg) => void, arg: Arg): boolean {
    return this.runInAsyncScope(loop.guard<this, Arg>, undefined, step, this, arg);
  }

  private emitHead(head: Head): void {
    if (!hooks.areWatching && mayDispatch(this, this.parser)) dispatch(this, this.parser, head);
    else if (dispatchByNode(this.parser, head)) this.barred = 'protocol';
  }

  private expectBody(): void {
    const head = this.unfinished;
    if (head === undefined) return;
    this.unfinished = undefined;
    if (this.socket.parser === this.parser) skipToBody(this.parser, head);
  }

  private emitRest(body: Buffer | undefined, isWhole: boolean): boolean {
    const { parser, socket } = this;
    // A handler that turns the event loop can outlast the connection, and the parser's use for it.
    if (socket.parser !== parser || (version.stopsWhenDestroyed && isDestroyed(socket)))
      return true;
    if (body !== undefined) {
      if (!this.callBack(this.emitBody, body) || !drainTicks()) return false;
    } else if (isWhole) {
      const request = parser.incoming;
      if (request?.[CONNECTION] === this && endUnseen(request, socket, parser)) return true;
    }
    return !isWhole || socket.parser !== parser || this.callBack(this.emitComplete, undefined);
  }

  private emitBody(body: Buffer): void {
    this.parser[kOnBody]!.call(this.parser, body as never);
  }

  private emitComplete(): void {
    this.parser[kOnMessageComplete]!.call(this.parser);
  }

  private execute(parsing: Parsing): void {
    parsing.result = execute(this.parser, parsing.bytes);
    if (typeof parsing.result !== 'number') this.barred = 'malformed';
    // A trailer can close the connection too.
    else if (this.parser.incoming?.rawTrailers.length) this.barred ??= 'protocol';
  }

  private report({ bytes, result }: Parsing): void {
    if (result !== undefined) afterExecute(this.parser, bytes, result);
  }

  private takeIncoming(request: Request, keepAlive: boolean): number {
    if (!this.parser[SERVING]) {
      this.onNodeRequest();
      this.inHead = false;
      this.used = true;
      if (!keepAlive || request.upgrade) this.barred ??= 'protocol';
      // What the stream feeds to the parser could end in a trailer that we never see.
      const isChunked = (text: string): boolean => text.toLowerCase() === 'transfer-encoding';
      if (!this.isParsing && request.rawHeaders.some(isChunked)) this.barred ??= 'protocol';
    } else if (!hooks.areWatching) {
      request[CONNECTION] = this;
    }
    return callForParser(this.parser, () =>
      learnt.parserOnIncoming(this.server, this.socket, this.state, request, keepAlive),
    );
  }
}
