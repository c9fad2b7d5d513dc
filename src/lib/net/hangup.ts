// SPDX-License-Identifier: MIT
/** Hears of a reset or an end on a socket that is not being read, and takes none of its bytes. */
import { constants } from 'node:os';
import { addon, type Poller } from '../addon';
import { unreadBytes } from '../tcp-stats';
import { takeError } from './socket';

/** A reset that came after the peer's end. All that it sent is there, and can still be read. */
const RESET_AFTER_END = -constants.errno.EPIPE;

export class HangupWatch {
  private readonly poller: Poller;
  private wanted = false;

  /** `onEvent` gets a negative errno, or 0 for an end with nothing unread before it. */
  constructor(fd: number, onEvent: (event: number) => void) {
    const onHangup = (): void => {
      // The condition lasts, and would be reported for ever.
      this.poller.setActive(false);
      const error = takeError(fd);
      if (error < 0 && error !== RESET_AFTER_END) onEvent(error);
      else if (unreadBytes(fd) === 0) onEvent(0);
    };
    this.poller = new addon.Poller(fd, onHangup, true);
    this.poller.setRef(false);
  }

  /** Each time that it is turned on, it reports once at most. */
  setWanted(wanted: boolean): void {
    if (wanted !== this.wanted) this.poller.setActive((this.wanted = wanted));
  }

  /** Before the socket is closed. */
  close(): void {
    this.poller.close();
  }
}
