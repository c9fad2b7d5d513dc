// SPDX-License-Identifier: MIT
import { createServer } from 'node:net';

createServer({ noDelay: true }, (socket) => {
  socket.on('data', (chunk) => socket.write(chunk));
  socket.on('error', () => socket.destroy());
}).listen({ port: 7000, host: '0.0.0.0', backlog: 4096 });
