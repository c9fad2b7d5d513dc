// SPDX-License-Identifier: MIT
/** Puts into words all that a request and its response hold, so that two ways of serving can be compared. */
import { kState } from '../net';
import type { HttpSocket, Request, Response } from './types';

/** Two symbols record what work was done, and the short path does less. The rest is ours. */
const IGNORED = /^(Symbol\((shapeMode|kLenientCache|ukl\..*)\)|end|setHeader|writeHead)$/;

/** The fields and their values, as far as those can be the same in two runs. */
function fieldsOf(message: Request | Response): string[] {
  const fields = [];
  for (const key of Reflect.ownKeys(message)) {
    if (IGNORED.test(String(key))) continue;
    const value: unknown = Reflect.get(message, key);
    const isPlain = typeof value !== 'object' && typeof value !== 'function';
    fields.push(`${String(key)} ${isPlain || value === null ? String(value) : typeof value}`);
  }
  return fields;
}

export function describeExchange(request: Request, response: Response): string[] {
  const { headers, rawHeaders } = request;
  const { timeout, parser, _httpMessage } = request.socket as HttpSocket;
  return [
    ...fieldsOf(request),
    ...fieldsOf(response),
    JSON.stringify([headers, rawHeaders]),
    `stream ${request._readableState[kState]}`,
    `socket ${timeout} ${parser?.incoming === request} ${_httpMessage === response}`,
  ];
}
