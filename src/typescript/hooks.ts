// SPDX-License-Identifier: MIT
//
// The hooks of `import`. Each returns what the next one does, so they serve Node's synchronous
// interface and its older, asynchronous one.
import { fileURLToPath, pathToFileURL } from 'node:url';
import { findSource, readModule } from './modules';
import { TYPESCRIPT_FILE } from './strip';

type Next<Context> = (name: string, context: Context) => unknown;

const pathOf = (url = ''): string => (url.startsWith('file:') ? fileURLToPath(url) : '');

export function resolve<Context extends { parentURL?: string; conditions: Iterable<string> }>(
  specifier: string,
  context: Context,
  next: Next<Context>,
): unknown {
  const isImport = [...context.conditions].includes('import');
  const source = isImport && findSource(specifier, pathOf(context.parentURL));
  return next(source ? pathToFileURL(source).href : specifier, context);
}

/** Loads ES modules, and leaves CommonJS to `require`. */
export function load<Context>(url: string, context: Context, next: Next<Context>): unknown {
  const path = pathOf(url);
  if (!TYPESCRIPT_FILE.test(path)) return next(url, context);
  const { format, source } = readModule(path);
  if (format === 'module') return { format, source, shortCircuit: true };
  return next(url, { ...context, format });
}
