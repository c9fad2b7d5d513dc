// SPDX-License-Identifier: MIT
/** A transport on any of Node's stream handles. libuv reads and writes, as it would for the socket. */
import { setMidRead } from '../node/completions';
import type { Handle, NodeSocket } from '../node/net';
import { divertReads } from '../node/reads';
import { beginEvent, endEvent } from '../node/ticks';
import { joinReply, type Body, type Receiver, type Sent, type Transport } from './transport';

export class StreamTransport implements Transport {
  readonly canSend = true;
  private isHeld = false;
  private restoreReads: (() => void) | undefined = undefined;

  constructor(
    private readonly socket: NodeSocket,
    private readonly handle: Handle,
  ) {}

  attach(receiver: Receiver): void {
    this.restoreReads = divertReads(this.handle, (bytes, length) => {
      beginEvent();
      receiver.onBytes(bytes, 0, length);
      endEvent();
      setMidRead(false);
    });
  }

  detach(): void {
    this.restoreReads?.();
    this.restoreReads = undefined;
    this.holdInput(false);
  }

  /** One read can bring many TLS records, each as an event of its own. */
  expectMore(): void {
    setMidRead(true);
  }

  holdInput(hold: boolean): void {
    if (hold === this.isHeld) return;
    this.isHeld = hold;
    if (this.socket.destroyed || !this.handle.reading) return;
    if (hold) this.handle.readStop();
    else this.handle.readStart();
  }

  /** A handle may finish a write later, as TLS always does, and the stream must know of that. */
  send<T>(head: string, body: Body, tail: string, sent: Sent<T>, subject: T): boolean {
    const callback = sent.bind(undefined, subject);
    if (body === '') this.socket.write(head + tail, 'latin1', callback);
    else if (head === '' && tail === '') this.socket.write(body, callback);
    else this.socket.write(joinReply(head, body, tail), callback);
    return false;
  }
}
