// SPDX-License-Identifier: MIT
import type { IncomingMessage, ServerResponse } from 'node:http';
import { PAGE, receipt, type Order } from './common.ts';

function json(response: ServerResponse, value: object): void {
  response.setHeader('Content-Type', 'application/json');
  response.end(JSON.stringify(value));
}

export function handler(request: IncomingMessage, response: ServerResponse): void {
  const { method, url = '' } = request;
  if (method === 'GET' && url.startsWith('/users/')) {
    json(response, { id: url.slice('/users/'.length) });
  } else if (method === 'POST' && url === '/orders') {
    const chunks: Buffer[] = [];
    request.on('data', (chunk: Buffer) => chunks.push(chunk));
    request.on('end', () => {
      json(response, receipt(JSON.parse(Buffer.concat(chunks).toString()) as Order));
    });
  } else if (method === 'GET' && url === '/page') {
    response.setHeader('Content-Type', 'text/html');
    response.end(PAGE);
  } else {
    response.writeHead(404).end();
  }
}
