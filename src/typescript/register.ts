// SPDX-License-Identifier: MIT
//
// `node --require ukl/typescript`: lets this thread load TypeScript, on any Node that ukl supports.
import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { isMainThread, parentPort } from 'node:worker_threads';
import * as hooks from './hooks';
import { findSource, readModule } from './modules';
import { listTests } from './test-files';

interface Compilable {
  _compile(source: string, path: string, format: string): void;
}

/** What Node has beyond its declarations for version 20. */
const loader = Module as unknown as {
  _extensions: Record<string, (module: Compilable, path: string) => void>;
  _resolveFilename(request: string, parent?: NodeJS.Module, ...rest: unknown[]): string;
  registerHooks?(all: typeof hooks): void;
};

/** These know a project's tsconfig.json, and need its files as they are. */
const OTHER_LOADER =
  /(^|[\s=/"])(tsx|ts-node|@swc-node|@babel\/register|esbuild-register|jiti|sucrase|tsimp)([\s/"]|$)/;

function teachRequire(): void {
  for (const extension of ['.ts', '.cts', '.mts']) {
    loader._extensions[extension] = (module, path) => {
      const { source, format } = readModule(path);
      module._compile(source, path, format);
    };
  }
  const resolveFilename = loader._resolveFilename;
  loader._resolveFilename = function (request, parent, ...rest) {
    try {
      return resolveFilename.call(this, request, parent, ...rest);
    } catch (error) {
      const source = findSource(request, parent?.filename ?? '');
      if (!source) throw error;
      return resolveFilename.call(this, source, parent, ...rest);
    }
  };
}

function teachImport(): void {
  if (loader.registerHooks) loader.registerHooks(hooks);
  // The thread that Node starts for the hooks loads this file too. It alone has no parent's port.
  else if (isMainThread || parentPort) Module.register(pathToFileURL(require.resolve('./hooks')));
}

const tool = process.argv[1]?.split('/node_modules/')[1];
if (!OTHER_LOADER.test([...process.execArgv, process.env.NODE_OPTIONS, tool].join(' '))) {
  process.setSourceMapsEnabled(true);
  teachRequire();
  teachImport();
}

const stripsTypes = (process.features as { typescript?: unknown }).typescript;
if (isMainThread && process.execArgv.includes('--test') && !stripsTypes) {
  process.argv.push(...listTests(process.argv.splice(1)));
}
