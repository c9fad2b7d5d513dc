// SPDX-License-Identifier: MIT
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { shortcut, status } from 'ukl';

const bytesReceived = shortcut('bytes_received');
const greet = shortcut('greet');

function answer(request: IncomingMessage, response: ServerResponse): void {
  const buffer = Buffer.alloc(128);
  const greeting = buffer.toString('utf8', 0, greet('world', buffer));
  const received = bytesReceived(request.socket);
  response.end(`${greeting}. You sent ${received} bytes to ring ${status().ring}.\n`);
}

createServer(answer).listen(8080, () => console.log('Listening on port 8080'));
