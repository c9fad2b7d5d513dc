// SPDX-License-Identifier: MIT
/** The insides of node:http that the short path reads and writes. */
import type * as http from 'node:http';
import type { NodeSocket } from '../internals';
import type { HttpConnection } from './connection';

/** On a response whose request took the short path. */
export const CONNECTION = Symbol('ukl.connection');

/** Node's own symbols are found when this loads, so their types are given where they are used. */
export type Symbols = Record<symbol, unknown>;

export interface Request extends http.IncomingMessage, Symbols {
  _readableState: Record<symbol, number> & { resumeScheduled: boolean; length: number };
  _eventsCount: number;
  _consuming: boolean;
  _dumped: boolean;
  _dump(): void;
  upgrade: boolean;
  joinDuplicateHeaders: unknown;
}

export type OutgoingHeaders = Record<string, [name: string, value: unknown]>;

export interface Response extends http.ServerResponse, Symbols {
  [CONNECTION]?: HttpConnection;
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
  _maxRequestsPerSocket: number | null;
  _removedConnection: boolean;
  _removedContLen: boolean;
  _removedTE: boolean;
  _trailer: string;
  _finish(): void;
  _flush(): void;
  _implicitHeader(): void;
  _onPendingData(this: Response, change: number): void;
  _send: unknown;
  _storeHeader: unknown;
  _writeRaw: unknown;
}

export interface Server extends http.Server, Symbols {
  _events: Record<string, unknown>;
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
}

/** Its callbacks are at numbered indexes. */
export interface Parser extends Record<number, ((...args: never[]) => unknown) | null> {
  _consumed: boolean;
  incoming: Request | null;
  joinDuplicateHeaders: unknown;
  maxHeaderPairs: number;
  socket: HttpSocket | null;
  onIncoming: unknown;
  execute(bytes: Buffer): number | Error;
  close(): void;
}

/** What Node's server keeps for each connection. */
export interface ConnectionState {
  incoming: Request[];
  outgoing: Response[];
  outgoingData: number;
  keepAliveTimeoutSet: boolean;
  onDrain(): void;
}

export type OnIncoming = (
  server: Server,
  socket: HttpSocket,
  state: ConnectionState,
  request: Request,
  keepAlive: boolean,
) => number;
