// SPDX-License-Identifier: MIT
/** Objects and strings in the shapes that V8 is quick with. */

/**
 * A class of objects that inherit nothing, in place of `{ __proto__: null }`. V8 keeps that as a hash
 * table, which is slow to make, to add to and to walk.
 */
export function tableClass(): new () => Record<string, unknown> {
  class Table {}
  Object.setPrototypeOf(Table.prototype, null);
  Reflect.deleteProperty(Table.prototype, 'constructor');
  return Table as new () => Record<string, unknown>;
}

/** A string that V8 can use as a key without looking it up first. */
export const interned = (text: string): string => Object.keys({ [text]: 0 })[0]!;
