// SPDX-License-Identifier: MIT
//
// Shares the guest's one port for commands among all who run one.
import type { Duplex } from 'node:stream';
import { frame, Kind, type Line, MAX_DATA, type OnFrame, onFrames } from './frames';

const MAX_COMMANDS = 256;

interface Slot {
  onFrame: OnFrame;
  hungUp?: true;
  exited?: true;
}

export class CommandPort {
  /** The application has started. */
  isUp = false;
  /** By number. Init may hear of one again only when both sides are done with it. */
  private readonly slots: (Slot | undefined)[] = Array.from({ length: MAX_COMMANDS });
  private settle!: (portOrRefusal: Duplex | string) => void;
  private readonly port = new Promise<Duplex | string>((resolve) => (this.settle = resolve));

  /** Call once the application has started. What was sent before waits until then. */
  connect(port: Duplex): void {
    this.isUp = true;
    this.settle(port);
    onFrames(port, (kind, data, number) => {
      const slot = this.slots[number];
      if (slot && !slot.hungUp) slot.onFrame(kind, data, number);
      if (slot && kind === Kind.Exit) this.update(number, { exited: true });
    });
  }

  refuse(reason: string): void {
    this.settle(reason);
  }

  open(onFrame: OnFrame): Line {
    const number = this.slots.indexOf(undefined);
    if (number >= 0) this.slots[number] = { onFrame };
    const ready = number >= 0 ? this.port : Promise.resolve(`it runs ${MAX_COMMANDS} already`);
    void ready.then((port) => {
      if (typeof port === 'string') onFrame(Kind.Refusal, Buffer.from(port), number);
    });

    let isOpen = number >= 0;
    const send: Line['send'] = (kind, data = '') => {
      if (!isOpen || data.length > MAX_DATA) return;
      void ready.then((port) => typeof port !== 'string' && port.write(frame(kind, data, number)));
    };
    const hangUp = (): void => {
      send(Kind.HangUp);
      if (isOpen) this.update(number, { hungUp: true });
      isOpen = false;
    };
    return { send, hangUp };
  }

  private update(number: number, news: Partial<Slot>): void {
    const { hungUp, exited } = Object.assign(this.slots[number]!, news);
    if (hungUp && exited) this.slots[number] = undefined;
  }
}
