// SPDX-License-Identifier: MIT
/** A transport with no socket under it, on which the short path is checked when it loads. */
import { Buffer } from 'node:buffer';
import { beginEvent, endEvent } from '../node/ticks';
import { joinReply, type Body, type Receiver, type Transport } from './transport';

export class MemoryTransport implements Transport {
  readonly canSend = true;
  private receiver: Receiver | undefined;
  private isHeld = false;
  private readonly unread: Buffer[] = [];

  constructor(private readonly onSent: (bytes: Buffer) => void) {}

  /** As if the peer had sent this, in Latin-1. */
  arrive(text: string): void {
    this.unread.push(Buffer.from(text, 'latin1'));
    this.deliver();
  }

  attach(receiver: Receiver): void {
    this.receiver = receiver;
  }

  detach(): void {
    this.receiver = undefined;
  }

  holdInput(hold: boolean): void {
    this.isHeld = hold;
    this.deliver();
  }

  send(head: string, body: Body, tail: string): boolean {
    this.onSent(joinReply(head, body, tail));
    return true;
  }

  private deliver(): void {
    while (this.receiver && !this.isHeld && this.unread.length > 0) {
      const bytes = this.unread.shift()!;
      beginEvent();
      try {
        this.receiver.onBytes(bytes, 0, bytes.length);
      } finally {
        endEvent();
      }
    }
  }
}
