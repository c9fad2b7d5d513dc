// SPDX-License-Identifier: MIT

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
