// SPDX-License-Identifier: MIT
import { AsyncResource } from 'node:async_hooks';
import { symbolOf } from './inspect';

/** Without this, each would be watched for its collection. */
const MANUAL_DESTROY = { requireManualDestroy: true };

const sample = new AsyncResource('UKL_SAMPLE', MANUAL_DESTROY).emitDestroy();
const ID: unique symbol = symbolOf(sample, 'async_id_symbol') as never;
const TRIGGER: unique symbol = symbolOf(sample, 'trigger_async_id_symbol') as never;

/** An async context. Its owner calls emitDestroy(). */
export class Scope extends AsyncResource {
  declare [ID]: number | null;
  declare [TRIGGER]: number | null;

  constructor(type: string) {
    super(type, MANUAL_DESTROY);
  }

  /** For one that lasts. Node's ids are doubles, and V8 would keep each in a box of its own. */
  protected unboxIds(): void {
    const id = this[ID]!;
    const trigger = this[TRIGGER]!;
    // A field that has held something else takes small integers as they are.
    this[ID] = this[TRIGGER] = null;
    this[ID] = (id | 0) === id ? id | 0 : id;
    this[TRIGGER] = (trigger | 0) === trigger ? trigger | 0 : trigger;
  }
}
