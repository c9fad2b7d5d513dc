// SPDX-License-Identifier: MIT
/** The public face of listen() and connect(). `Data` is the type of `connection.data`. */

export interface ConnectionOptions {
  /** Stay open for writing when the peer has ended its side. Default: false. */
  allowHalfOpen?: boolean;
  /** TCP_NODELAY. Default: true. */
  noDelay?: boolean;
  /** Lend each chunk only until its handler returns, which saves a copy. Default: false. */
  reuseChunks?: boolean;
  /** After this long without traffic, send ten probes a second apart. Default: 0, never. */
  keepAliveMs?: number;
  /** As Connection.setTimeout(). Default: 0, never. */
  idleTimeoutMs?: number;
  /** write() returns false once this many bytes are queued. Default: 64 KiB. */
  highWaterMark?: number;
  /**
   * Stop reading while this many bytes are queued, so that a peer cannot go on asking for answers
   * that it does not read. Default: 1 MiB for listen(); for connect() none, because two ends that
   * both did this could wait for each other for ever.
   */
  pauseReadingAt?: number;
  /** A write that finds this many bytes queued closes the connection. Default: 64 MiB. */
  maxQueuedBytes?: number;
  /**
   * After any traffic, poll the device and the sockets for this many microseconds before sleeping.
   * `true` is 1,000. It is meant for a thread in run-to-completion. Default: false.
   */
  busyPoll?: boolean | number;
}

export interface ListenOptions extends ConnectionOptions {
  /** 0 lets the kernel choose. */
  port: number;
  /** An address or a name. Default: every address, IPv4 and IPv6. */
  host?: string;
  /** Share the port with other threads and processes that ask for the same. Default: false. */
  reusePort?: boolean;
  ipv6Only?: boolean;
  /** Default: 4,096. */
  backlog?: number;
  /** Closes the listener. */
  signal?: AbortSignal;
}

export interface ConnectOptions extends ConnectionOptions {
  port: number;
  /** An address or a name. Default: localhost. */
  host?: string;
  /** Rejects with an AbortError while connecting, and later destroys the connection with one. */
  signal?: AbortSignal;
  /** Rejects with ETIMEDOUT after this long; 0 leaves that to the kernel. Default: 30 s. */
  connectTimeoutMs?: number;
}

export interface Handlers<Data = unknown> {
  open?(connection: Connection<Data>): void;
  /** `chunk` is yours to keep, unless `reuseChunks` is set. It may be part of a larger ArrayBuffer. */
  data(connection: Connection<Data>, chunk: Buffer): void;
  /** All is sent, after a write() that returned false. */
  drain?(connection: Connection<Data>): void;
  /** The peer has ended its side. */
  end?(connection: Connection<Data>): void;
  /** The idle timeout has passed. Without this handler, the connection closes with ETIMEDOUT. */
  timeout?(connection: Connection<Data>): void;
  /** Called once, last, and never from inside a method of the connection. */
  close?(connection: Connection<Data>, error?: Error): void;
}

export interface Connection<Data = unknown> {
  /** Yours, to keep state in. It starts as undefined. */
  data: Data;
  allowHalfOpen: boolean;
  /** The descriptor, for socketStats() and custom helpers; -1 once closed. */
  readonly fd: number;
  readonly destroyed: boolean;
  /** Bytes that are waiting for the peer to make room. */
  readonly queuedBytes: number;
  readonly localAddress: string | undefined;
  readonly localPort: number | undefined;
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly remoteFamily: 'IPv4' | 'IPv6' | undefined;

  /** Takes all of `data`, which may be reused at once. After false, wait for `drain`. */
  write(data: string | Uint8Array): boolean;
  /** Sends now what would go when the batch ends. For use before blocking the thread. */
  flush(): void;
  /** Sends what is queued, then ends this side. */
  end(data?: string | Uint8Array): void;
  /** Closes now, and drops what the kernel has no room for. `close` is given `error`. */
  destroy(error?: Error): void;
  /** As destroy(), and the peer sees ECONNRESET. */
  reset(): void;
  /** Stops `data`. A reset still closes the connection. */
  pause(): void;
  resume(): void;
  /** Calls `timeout` after this long with nothing read or written. 0 turns it off. */
  setTimeout(ms: number): void;
  /** Whether the connection keeps the process alive. */
  ref(): void;
  unref(): void;
}

export interface Listener {
  readonly port: number;
  readonly address: string;
  /** How many of its connections are open. */
  readonly connections: number;
  /** Resolves once the listener has been closed, and all its connections have closed too. */
  readonly closed: Promise<void>;
  /** Stops accepting and frees the port. Open connections carry on. */
  close(): Promise<void>;
  /** Destroys every connection that this listener has accepted. */
  destroyConnections(): void;
  /** Whether the listener keeps the process alive. */
  ref(): void;
  unref(): void;
}
