// SPDX-License-Identifier: MIT
/** Tools for looking into Node. Each throws if it does not find what it expects. */

export function expect(holds: unknown, what: string): asserts holds {
  if (!holds) throw new Error(`it expected ${what}`);
}

export function findSymbol(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((key) => key.description === description);
}

export function symbolOf(holder: object, description: string): symbol {
  const symbol = findSymbol(holder, description);
  expect(symbol, `a symbol called ${description}`);
  return symbol;
}

/** Runs `fn` while `holder` has `value` for its `key`. */
export function withProperty<T>(holder: object, key: string, value: unknown, fn: () => T): T {
  const before = Object.getOwnPropertyDescriptor(holder, key);
  // Plain assignment where it will do: V8 takes a new definition as a change of shape.
  if (before?.writable) Reflect.set(holder, key, value);
  else Object.defineProperty(holder, key, { value, configurable: true, writable: true });
  try {
    return fn();
  } finally {
    if (before?.writable) Reflect.set(holder, key, before.value);
    else if (before) Object.defineProperty(holder, key, before);
    else Reflect.deleteProperty(holder, key);
  }
}

/** One of Node's C++ modules. The application did not ask for it, and is spared the warning. */
export function binding<T>(name: string): T {
  const legacy = process as unknown as { binding(name: string): T };
  return withProperty(process, 'noDeprecation', true, () => legacy.binding(name));
}

/** Makes `first` run before each call of a method. */
export function before<Self>(
  holder: object,
  name: string,
  first: (self: Self, args: unknown[]) => void,
): void {
  const methods = holder as Record<string, (this: Self, ...args: unknown[]) => unknown>;
  const original = methods[name]!;
  methods[name] = function (...args) {
    first(this, args);
    return original.apply(this, args);
  };
}
