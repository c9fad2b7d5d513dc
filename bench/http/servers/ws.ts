// SPDX-License-Identifier: MIT
import { WebSocketServer } from 'ws';
import { PORT } from './common.ts';

new WebSocketServer({ port: PORT, host: '0.0.0.0' }).on('connection', (socket) => {
  socket.on('message', (data, binary) => socket.send(data, { binary }));
  socket.on('error', () => {});
});
