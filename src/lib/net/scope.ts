// SPDX-License-Identifier: MIT
/** Calls a connection's handlers, in an async context that is that connection's alone. */
import { AsyncResource } from 'node:async_hooks';
import type { Connection, Handlers } from './types';

/** As in Node, a handler's exception is uncaught; but only once the batch has been served. */
function throwLater(error: unknown): void {
  process.nextTick(() => {
    throw error;
  });
}

function callData(handlers: Handlers, connection: Connection, chunk: Buffer): void {
  try {
    handlers.data(connection, chunk);
  } catch (error) {
    throwLater(error);
  }
}

/** It starts as a copy of the context in which it is made. */
export class Scope extends AsyncResource {
  constructor() {
    super('UKL_CONNECTION', { requireManualDestroy: true });
  }

  call(handler: () => void): void {
    this.runInAsyncScope(() => {
      try {
        handler();
      } catch (error) {
        throwLater(error);
      }
    });
  }

  /** As call(), with no closure to allocate. */
  callData(handlers: Handlers, connection: Connection, chunk: Buffer): void {
    this.runInAsyncScope(callData, undefined, handlers, connection, chunk);
  }
}
