// SPDX-License-Identifier: MIT
/**
 * Chooses the path for each read of a server's connection. The short path takes a read that has the
 * head of one ordinary request, while nothing else is under way. All other bytes go to Node's parser.
 */
import { Buffer } from 'node:buffer';
import { NodeConnection } from '../node/http/connection';
import { onSent } from '../node/http/finish';
import type { ConnectionState, HttpSocket, Response, Server } from '../node/http/types';
import { loop } from '../node/ticks';
import { countOther, counts, type Reason } from '../stats';
import { copyOf } from '../transports/copies';
import { MAX_REPLY, type Body, type Receiver, type Transport } from '../transports/transport';
import { parse } from './parse';

const keep = (bytes: Buffer, start: number, length: number): Buffer =>
  Buffer.from(copyOf(bytes, start, length));

export class HttpConnection extends NodeConnection implements Receiver {
  private transport: Transport | undefined;
  /** Why the bytes that Node's parser is reading went to it. */
  private reason: Reason = 'partial';
  /** Bytes are being served. Any more come from a handler that turns the event loop, and wait. */
  private busy = false;
  private waiting: Buffer[] | undefined = undefined;

  constructor(server: Server, socket: HttpSocket, state: ConnectionState, transport: Transport) {
    super(server, socket, state);
    this.transport = transport;
    transport.attach(this);
  }

  get canReply(): boolean {
    return this.transport !== undefined && this.transport.canSend;
  }

  get maxReply(): number {
    return MAX_REPLY;
  }

  reply(head: string, body: Body, tail: string, response: Response): boolean {
    counts.shortReplies++;
    return this.transport!.send(head, body, tail, onSent, response);
  }

  onBytes(bytes: Buffer, start: number, length: number): void {
    if (this.busy) {
      (this.waiting ??= []).push(keep(bytes, start, length));
      return this.transport!.holdInput(true);
    }

    this.busy = true;
    const obstacle = this.obstacle();
    const head = obstacle ?? parse(bytes, start, length, this.maxHeadSize, this.maxNamesAndValues);
    if (typeof head === 'string' || head.bodyToCome > 0) this.transport!.expectMore?.();
    if (typeof head === 'string' || !this.mayServe(head)) {
      // The rest of a request goes to Node for the same reason as its beginning.
      if (obstacle !== 'partial') this.reason = typeof head === 'string' ? head : 'partial';
      this.parseByNode(keep(bytes, start, length));
    } else {
      counts.shortRequests++;
      const { bodyLength } = head;
      // The body is copied before the handler runs, which is for as long as the bytes are lent.
      this.serve(head, bodyLength > 0 ? keep(bytes, start + head.length, bodyLength) : undefined);
    }
    if (this.waiting !== undefined) this.serveWaiting(this.waiting);
    this.busy = false;
  }

  onDetach(): void {
    this.transport = undefined;
    this.leave(true);
  }

  onUnconsume(): void {
    this.transport?.detach();
    this.transport = undefined;
    this.leave(false);
  }

  protected onNodeRequest(): void {
    countOther(this.transport ? this.reason : 'notBatched');
  }

  private serveWaiting(waiting: Buffer[]): void {
    this.reason = 'pipelined';
    for (let bytes; (bytes = waiting.shift()) !== undefined;) {
      if (this.isConsumed) this.parseByNode(bytes);
      else if (!this.socket.destroyed) loop.guard(this.socket.push, this.socket, bytes);
    }
    this.waiting = undefined;
    this.transport?.holdInput(false);
  }
}
