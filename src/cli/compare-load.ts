// SPDX-License-Identifier: MIT
//
// The options of `ukl compare` that describe its load. Those of a request are as curl's.
import { readFileSync } from 'node:fs';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { commandLoad, type Load, type Request, requestLoad } from '../compare/load';
import { UklError } from '../host/error';

export interface LoadOptions {
  path?: string;
  request?: string;
  header?: string[];
  data?: string[];
  load?: string;
}

function readHeaders(lines: string[]): Record<string, string[]> {
  const headers: Record<string, string[]> = Object.create(null) as Record<string, string[]>;
  for (const line of lines) {
    const [, name = '', value = ''] = /^([^:]*):\s*(.*)$/s.exec(line) ?? [];
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch {
      throw new UklError(`-H ${JSON.stringify(line)} is no header`, "Write -H 'Name: value'.");
    }
    (headers[name.toLowerCase()] ??= []).push(value);
  }
  return headers;
}

function readData(text: string): Buffer {
  if (!text.startsWith('@')) return Buffer.from(text);
  try {
    return readFileSync(text.slice(1));
  } catch (error) {
    throw new UklError(`-d ${text}: ${(error as Error).message}`);
  }
}

function readRequest({ path = '/', request, header = [], data }: LoadOptions): Request {
  if (!path.startsWith('/')) {
    throw new UklError(`--path ${path} does not start with a slash`, 'Give one such as /users/1.');
  }
  const method = request ?? (data ? 'POST' : 'GET');
  if (!/^[\w-]+$/.test(method))
    throw new UklError(`-X ${method} is no method`, 'Give one such as PUT.');
  const parts = data?.flatMap((text, i) => [Buffer.from(i ? '&' : ''), readData(text)]);
  const body = parts && Buffer.concat(parts);
  const form = {
    'content-type': 'application/x-www-form-urlencoded',
    'content-length': body?.length,
  };
  const given = Object.entries(readHeaders(header)).map(([name, all]) => [
    name,
    all[1] ? all : all[0],
  ]);
  const headers = { ...(body && form), ...Object.fromEntries(given) } as Request['headers'];
  return { method, path: path.replace(/[^!-~]+/g, encodeURIComponent), headers, body };
}

export function readLoad(given: LoadOptions, connections: number): Load {
  if (given.load === undefined) return requestLoad(readRequest(given), connections);
  if ((given.path ?? given.request ?? given.header ?? given.data) !== undefined) {
    throw new UklError('--load makes its own requests', 'Leave out --path, -X, -H and -d.');
  }
  return commandLoad(given.load);
}
