// SPDX-License-Identifier: MIT
import { createServer } from 'node:net';
import { PORT } from './common.ts';

createServer({ noDelay: true }, (socket) => {
  socket.on('data', (chunk) => socket.write(chunk));
  socket.on('error', () => {});
}).listen(PORT, '0.0.0.0');
