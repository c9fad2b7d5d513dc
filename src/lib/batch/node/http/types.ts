// SPDX-License-Identifier: MIT
/** The insides of node:http that the short path reads and writes. */
import type * as http from 'node:http';
import type { AsyncWrap, Handle, NodeSocket } from '../net';

/** On a request that took the short path, and on a parser that gets its bytes from us. */
export const CONNECTION = Symbol('ukl.connection');

/** On a parser, while a request that it never saw is being handed to the application. */
export const SERVING = Symbol('ukl.serving');

/** The head of an ordinary request, parsed. */
export interface Head {
  method: string;
  /** As llhttp has it. */
  methodNumber: number;
  url: string;
  minorVersion: number;
  keepAlive: boolean;
  rawHeaders: string[];
  /** Null if it takes Node's rules to make them. */
  headers: Record<string, string> | null;
  /** The bytes of the body that did not come with the head. */
  bodyToCome: number;
}

export type IdleTimer = NodeJS.Timeout & { _idleTimeout: number; _destroyed: boolean };

export interface Connection {
  readonly server: Server;
  readonly socket: HttpSocket;
  readonly state: ConnectionState;
  idleTimer: IdleTimer | undefined;
  readonly canReply: boolean;
  readonly maxReply: number;
  /**
   * Sends `head` and `tail` in Latin-1, and a `body` of text in UTF-8. Returns true if the kernel
   * has them all. Otherwise it finishes `response` when the write is done.
   */
  reply(head: string, body: string | Uint8Array, tail: string, response: Response): boolean;
}

/** What a connection must hear of its parser. */
export interface ParserOwner {
  inHead: boolean;
  catchUp(): void;
  onConsume(): void;
  onUnconsume(): void;
}

/** Node's own symbols are found when this loads, so their types are given where they are used. */
export type Symbols = Record<symbol, unknown>;

export interface Request extends http.IncomingMessage, Symbols {
  [CONNECTION]?: Connection;
  _addHeaderLine: unknown;
  _addHeaderLines: unknown;
  _readableState: Record<symbol, number> & {
    resumeScheduled: boolean;
    length: number;
  };
  _events: Record<string, unknown>;
  _eventsCount: number;
  _consuming: boolean;
  _dumped: boolean;
  _dump(): void;
  upgrade: boolean;
  joinDuplicateHeaders: unknown;
}

export type OutgoingHeaders = Record<string, [name: string, value: unknown]>;

export interface Response extends http.ServerResponse, Symbols {
  readonly req: Request;
  socket: NodeSocket | null;
  outputData: unknown[];
  maxRequestsOnConnectionReached: boolean;
  _events: Record<string, unknown>;
  _eventsCount: number;
  _closed: boolean;
  _contentLength: number | null;
  _defaultKeepAlive: boolean;
  _hasBody: boolean;
  _header: string | null;
  _headerSent: boolean;
  _keepAliveTimeout: number;
  _last: boolean;
  _maxListeners: number | undefined;
  _maxRequestsPerSocket: number | null;
  _removedConnection: boolean;
  _removedContLen: boolean;
  _removedTE: boolean;
  _trailer: string;
  _finish(): void;
  _flush: unknown;
  _flushOutput: unknown;
  _isLenientHeaderValidation: unknown;
  _implicitHeader(): void;
  _onPendingData(this: Response, change: number): void;
  _send: unknown;
  _storeHeader: unknown;
  _writeRaw: unknown;
}

export interface Server extends http.Server, Symbols {
  _events: Record<string, unknown>;
  _handle: Handle | null;
  httpValidation?: string;
  insecureHTTPParser?: boolean;
  joinDuplicateHeaders?: boolean;
  keepAliveTimeoutBuffer?: number;
  maxHeaderSize?: number;
  rejectNonStandardBodyWrites: boolean;
  requireHostHeader: boolean;
}

export interface HttpSocket extends NodeSocket {
  _events: Record<string, unknown>;
  _httpMessage: Response | null | undefined;
  _paused: boolean;
  parser: Parser | null;
  server: Server;
  /** The one that accepted it. */
  _server: unknown;
}

/** Its callbacks are at numbered indexes. */
export interface Parser extends AsyncWrap, Record<number, ((...args: never[]) => unknown) | null> {
  [CONNECTION]?: ParserOwner;
  [SERVING]?: boolean;
  _consumed: boolean;
  incoming: Request | null;
  joinDuplicateHeaders: unknown;
  maxHeaderPairs: number;
  socket: HttpSocket | null;
  onIncoming: unknown;
  execute(this: Parser, bytes: Buffer, ...range: number[]): number | Error;
  consume(this: Parser, handle: Handle): void;
  unconsume(this: Parser): void;
  close(): void;
}

/** A server's parsers. */
export interface ConnectionList {
  all(): Parser[];
  idle(): Parser[];
}

/** What Node's server keeps for each connection. */
export interface ConnectionState {
  incoming: Request[];
  outgoing: Response[];
  outgoingData: number;
  keepAliveTimeoutSet: boolean;
  onClose(): void;
  onDrain(): void;
}
