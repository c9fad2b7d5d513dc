// SPDX-License-Identifier: MIT
/** From a host's name to a connected descriptor. */
import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { getDefaultAutoSelectFamilyAttemptTimeout } from 'node:net';
import { constants } from 'node:os';
import { encodeAddress } from '../address';
import { abortError, type SystemError } from '../errors';
import { addReference, register, unregister, watch, WRITE } from '../reactor';
import { defer } from './outbox';
import * as socket from './socket';

export interface Destination {
  host: string;
  port: number;
  /** For the lookup and all attempts together. 0 leaves it to the kernel. */
  timeoutMs: number;
  signal: AbortSignal | undefined;
}

const ETIMEDOUT = -constants.errno.ETIMEDOUT;

/** Each address once, and the two families by turns, so that a broken one costs one attempt. */
function byTurns(found: LookupAddress[]): string[] {
  const ofFamily = (first: boolean): string[] => {
    const chosen = found.filter(({ family }) => (family === found[0]!.family) === first);
    return [...new Set(chosen.map(({ address }) => address))];
  };
  const [first, second] = [ofFamily(true), ofFamily(false)];
  return [...first.flatMap((address) => [address, ...second.splice(0, 1)]), ...second];
}

/** Timers run before sockets are polled. An answer that came while the thread was busy must win. */
function after(ms: number, callback: () => void): NodeJS.Timeout {
  return setTimeout(() => setImmediate(callback), ms);
}

interface Attempt {
  address: string;
  /** While it is under way; and then -1. */
  fd: number;
  /** What it failed with. One that is cut short has timed out. */
  errno: number;
}

/**
 * As in node:net, the next address is tried when one fails or is slow. A slow attempt goes on
 * beside the next, so a distant host is not lost because its other addresses are out of reach.
 */
class Dialer {
  private untried: string[] = [];
  private readonly attempts: Attempt[] = [];
  private readonly deadline: NodeJS.Timeout | undefined;
  private patience: NodeJS.Timeout | undefined;
  private over = false;

  constructor(
    private readonly to: Destination,
    private readonly resolve: (fd: number) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    addReference(1);
    if (to.timeoutMs > 0) this.deadline = after(to.timeoutMs, () => this.fail(this.error()));
    to.signal?.addEventListener('abort', this.onAbort);
    lookup(to.host, { all: true })
      .then((found) => {
        this.untried = byTurns(found);
        this.tryNext();
      })
      .catch((error: unknown) => this.fail(error));
  }

  private readonly onAbort = (): void => this.fail(abortError(this.to.signal!));

  private tryNext(): void {
    if (this.over) return;
    clearTimeout(this.patience);
    const address = this.untried.shift();
    if (address === undefined) {
      if (this.attempts.every(({ fd }) => fd < 0)) this.fail(this.error());
      return;
    }

    const fd = socket.startConnecting(encodeAddress(address, this.to.port));
    const result = fd < 0 ? fd : watch(fd, WRITE);
    if (result < 0) {
      socket.close(fd);
      this.attempts.push({ address, fd: -1, errno: result });
      return this.tryNext();
    }

    const attempt = { address, fd, errno: ETIMEDOUT };
    this.attempts.push(attempt);
    const onEvent = (): void => defer(() => this.onAnswer(attempt));
    register(fd, { onData() {}, onEvent });
    if (this.untried.length > 0) {
      this.patience = after(getDefaultAutoSelectFamilyAttemptTimeout(), () => this.tryNext());
    }
  }

  private onAnswer(attempt: Attempt): void {
    if (this.over || attempt.fd < 0) return;
    const fd = release(attempt);
    attempt.errno = socket.takeError(fd);
    if (attempt.errno === 0) {
      this.finish();
      return this.resolve(fd);
    }
    socket.close(fd);
    this.tryNext();
  }

  /** The first address's error. As on node:net's AggregateError, `errors` has those of all. */
  private error(): SystemError {
    const { host, port } = this.to;
    const tried = this.attempts.length > 0 ? this.attempts : [{ address: host, errno: ETIMEDOUT }];
    const errors = (): SystemError[] =>
      tried.map(({ errno, address }) => socket.addressError(errno, 'connect', address, port));
    return Object.assign(errors()[0]!, tried.length > 1 && { errors: errors() });
  }

  private fail(error: unknown): void {
    if (this.over) return;
    this.finish();
    this.reject(error);
  }

  private finish(): void {
    this.over = true;
    addReference(-1);
    clearTimeout(this.deadline);
    clearTimeout(this.patience);
    this.to.signal?.removeEventListener('abort', this.onAbort);
    for (const attempt of this.attempts) {
      if (attempt.fd >= 0) socket.close(release(attempt));
    }
  }
}

/** Takes the attempt's descriptor out of the reactor, and returns it. */
function release(attempt: Attempt): number {
  const { fd } = attempt;
  attempt.fd = -1;
  watch(fd, 0);
  unregister(fd);
  return fd;
}

/** The reactor must have been started. */
export function dial(to: Destination): Promise<number> {
  return new Promise((resolve, reject) => new Dialer(to, resolve, reject));
}
